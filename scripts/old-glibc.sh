#!/bin/sh
# Usage: old-glibc.sh FOLDER
# Installs conda-forge's glibc 2.28, which Debian 12 does not have. FOLDER/cc then builds against it, and
# FOLDER/run PROGRAM... runs on it.
set -eu

mkdir -p "$1"
folder=$(realpath "$1")
echo "Installing with micromamba: sysroot_linux-64 2.28" >&2
micromamba create --yes --quiet --prefix "$folder/conda" --override-channels --channel conda-forge sysroot_linux-64=2.28
ln -sfn conda/x86_64-conda-linux-gnu/sysroot "$folder/root"

cat >"$folder/run" <<'END'
#!/bin/sh
libraries=${0%/*}/root/lib64
exec "$libraries/ld-linux-x86-64.so.2" --inhibit-cache --library-path "$libraries" "$@"
END

# --sysroot alone would leave this machine's start files and libraries ahead in gcc's search.
cat >"$folder/cc" <<'END'
#!/bin/sh
root=${0%/*}/root
exec gcc --sysroot="$root" -B"$root/usr/lib64" -L"$root/usr/lib64" -Wl,-rpath-link,"$root/lib64" "$@"
END
chmod +x "$folder/run" "$folder/cc"
