#!/usr/bin/env bash
# Usage: need-packages.sh JOB...
# Installs whatever packages.txt lists for those jobs and this machine lacks, or else names it and fails.
set -euo pipefail

listed_for() {
    awk -v jobs=" $* " '!/^#/ && index(jobs, " " $1 " ") { print $2 }' "$(dirname "$0")/packages.txt" | sort -u
}

# Installed packages, and the names that they stand in for.
installed() {
    dpkg-query -W -f '${db:Status-Status} ${Package} ${Provides}\n' |
        sed -n 's/([^)]*)//g; s/^installed //p' | tr -s ', ' '\n' | sort -u
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif [[ -t 0 ]]; then
        sudo "$@"
    else
        sudo --non-interactive "$@"
    fi
}

if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian, so nothing is installed for you. Needed, by their Debian names: $(listed_for "$@" | xargs)" >&2
    exit 0
fi

mapfile -t missing < <(comm -23 <(listed_for "$@") <(installed))
((${#missing[@]} > 0)) || exit 0

echo "Installing with apt-get: ${missing[*]}" >&2
# One unreachable source fails the update, while the others may still have all that is needed.
as_root apt-get update -qq >&2 || true
if ! as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}" >&2; then
    echo "Could not install them. As root, run: apt-get install ${missing[*]}" >&2
    exit 1
fi
