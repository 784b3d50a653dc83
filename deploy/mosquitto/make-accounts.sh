#!/usr/bin/env bash
# Prints a Mosquitto password file with an account for each file in FOLDER, which holds its password.
# Each NAME that has no password there yet is first given a random one.
set -euo pipefail
shopt -s nullglob
umask 077

fail() {
    echo "$*" >&2
    exit 2
}

(($# >= 1)) || fail "Usage: $0 FOLDER [NAME...]"
folder=$1
shift
valid_name='^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$'
for name; do
    [[ $name =~ $valid_name ]] || fail "'$name' cannot name an account: use letters, digits, _ . and -"
done

mkdir -p "$folder"
for name; do
    [[ -s $folder/$name ]] || od -An -N24 -tx1 -w24 /dev/urandom | tr -d ' ' >"$folder/$name"
done

# Hashed from a file, because other users can read a command line.
accounts=$(mktemp)
trap 'rm -f "$accounts"' EXIT
for file in "$folder"/*; do
    [[ ${file##*/} =~ $valid_name ]] || continue # an editor's backup
    password=$(head -n 1 "$file" | tr -d '\r')
    [[ $password ]] || fail "$file holds no password"
    echo "${file##*/}:$password"
done >"$accounts"
mosquitto_passwd -U "$accounts"
cat "$accounts"
