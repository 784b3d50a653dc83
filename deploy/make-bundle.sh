#!/usr/bin/env bash
# Gathers the installer and every wheel into one folder, for a Pi that has no internet.
set -euo pipefail

usage() {
    echo "Usage: $0 12|13 FOLDER [aarch64|x86_64]   (the Raspberry Pi OS release; a new folder)" >&2
    exit 2
}

(($# == 2 || $# == 3)) || usage
case $1 in
    12) python_version=3.11 glibc_minor=36 ;;
    13) python_version=3.13 glibc_minor=41 ;;
    *) usage ;;
esac
bundle=$2
machine=${3:-aarch64}
[[ $machine == aarch64 || $machine == x86_64 ]] || usage
[[ ! -e $bundle ]] || usage
# pip decides what each library needs from the system that it runs on, whatever --platform says.
[[ $(uname) == Linux ]] || { echo "Run this on Linux, or in a Linux container." >&2; exit 2; }
deploy=$(dirname "$(realpath "$0")")
pip=("${PYTHON:-python3}" -m pip --quiet --disable-pip-version-check)

# When it fetches for another machine, pip takes only the exact tags that it is given.
platforms=(--platform "manylinux2014_$machine")
for ((minor = glibc_minor; minor >= 17; minor--)); do
    platforms+=(--platform "manylinux_2_${minor}_$machine")
done

mkdir -p "$bundle"
trap 'rm -rf "$bundle"' ERR
cp -R "$deploy/." "$bundle"
"${pip[@]}" wheel --no-deps --wheel-dir "$bundle/wheels" "$deploy/.."
"${pip[@]}" download --only-binary :all: --python-version "$python_version" "${platforms[@]}" \
    --dest "$bundle/wheels" "$bundle"/wheels/eeg_gateway-*.whl
echo "Copy $bundle to the Pi, and run its install.sh with sudo."
