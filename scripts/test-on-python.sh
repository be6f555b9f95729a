#!/usr/bin/env bash
# Usage: [BUILD=DIR] test-on-python.sh VERSION SUITE...
# Makes a fresh environment with that CPython from conda-forge, installs the package there, and runs the suites on it.
# VERSION is like 3.10, or 3.14t for a free-threaded build, or is `newest`.
set -euo pipefail
cd "$(dirname "$0")/.."

version=${1:?usage: $0 VERSION SUITE...}
prefix=$(realpath -m "${BUILD:-build}/ports/python-$version")
export PYTHON=$prefix/bin/python PYTHONNOUSERSITE=1
unset PYTHONPATH MAKEFLAGS MFLAGS MAKELEVEL

from_conda_forge() {
    micromamba "$1" --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge "${@:2}"
}

case $version in
newest) interpreter=python ;;
*t) interpreter=python-freethreading=${version%t} ;;
*) interpreter=python=$version ;;
esac

# The interpreter comes first and stays, or a package with no build for the newest would quietly choose an older one.
echo "Installing with micromamba: $interpreter" >&2
rm -rf "$prefix"
from_conda_forge create "$interpreter"
mapfile -t packages < <(grep '^[^#?]' scripts/conda-packages.txt)
from_conda_forge install --freeze-installed "${packages[@]}"
sed -n 's/^?//p' scripts/conda-packages.txt | while read -r package; do
    from_conda_forge install --freeze-installed "$package" </dev/null &>/dev/null || echo "No $package for $interpreter" >&2
done
echo "=== $("$PYTHON" -VV)"

# setuptools would pack whatever an earlier build left there.
rm -rf build/setuptools
"$PYTHON" -m pip install --quiet --no-index --no-build-isolation --no-cache-dir --root-user-action ignore .

INSTALLED_PACKAGE=$("$PYTHON" -c 'import sysconfig; print(sysconfig.get_path("platlib"))') exec tests/run.sh "${@:2}"
