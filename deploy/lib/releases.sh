# shellcheck shell=bash disable=SC2154  # install.sh sets the options and $scratch
# A release is a folder under $PREFIX/releases with its own Python environment and its own copy of deploy/.
# It never changes once built. The links `current` and `previous` are all that an upgrade moves.

release_behind() {
    realpath --quiet --canonicalize-existing "$PREFIX/$1" || true
}

point() {
    ln -sfn "$2" "$PREFIX/$1.new"
    mv -T "$PREFIX/$1.new" "$PREFIX/$1"
    sync "$PREFIX"
}

# Sets $release, building it unless the very same one is installed.
prepare_release() {
    if [[ -z $wheels && $HERE == "$PREFIX"/releases/* ]]; then
        release=${HERE%/deploy}
        return
    fi
    local program source_options=()
    if [[ $wheels ]]; then source_options=(--no-index --find-links "$wheels"); else build_wheel; fi
    program=("${wheels:-$scratch}"/eeg_gateway-*.whl)
    ((${#program[@]} == 1)) || fail "$wheels must hold exactly one eeg_gateway wheel; make-bundle.sh fills such a folder"

    mkdir "$scratch/deploy"
    cp -R "$HERE"/{install.sh,config,lib,mosquitto,system,systemd} "$scratch/deploy"
    release=$PREFIX/releases/$(basename "${program[0]}" | cut -d- -f2)-$(fingerprint)
    [[ $release == "$(release_behind current)" || $release == "$(release_behind previous)" ]] ||
        build_release "${program[0]}" "${source_options[@]}"
}

build_wheel() {
    [[ -f $HERE/../pyproject.toml ]] || fail "there is no source beside $HERE: give --wheels"
    say "Building the program"
    python3 -m venv "$scratch/builder"
    pip_in "$scratch/builder" wheel --no-deps --wheel-dir "$scratch" "$HERE/.." ||
        fail "pip could not build it; without internet, install from a bundle (make-bundle.sh)"
}

fingerprint() {
    {
        python3 -c 'import sys; print(sys.version_info[:2])'
        (cd "${wheels:-$scratch}" && sha256sum -- *.whl)
        (cd "$scratch" && find deploy -type f -exec sha256sum {} + | sort)
    } | sha256sum | cut -c 1-8
}

build_release() {
    say "Unpacking ${release##*/}"
    rm -rf "$release" # what a power cut left of an earlier attempt
    mkdir -p "$release"
    python3 -m venv "$release/venv"
    pip_in "$release/venv" install --no-compile --only-binary :all: "$@" ||
        fail "pip could not install it (see above), so nothing was changed"
    # The services cannot write here, so compile now, but not the libraries' tests: they are half the work.
    "$release/venv/bin/python" -m compileall -q -j 0 -x /tests/ "$release/venv/lib"
    # Debian's own build of systemd-python needs no compiler. Only this one package is let in.
    ln -s /usr/lib/python3/dist-packages/systemd "$release"/venv/lib/python3*/site-packages/
    cp -R "$scratch/deploy" "$release"
    chmod -R u=rwX,go=rX "$release/deploy" # a USB stick keeps no modes
    chmod +x "$release"/deploy/{install.sh,mosquitto/make-accounts.sh}
    sync --file-system "$release"
}

pip_in() {
    "$1/bin/python" -m pip --quiet --disable-pip-version-check --no-cache-dir "${@:2}"
}

# Before anything is stopped: a wheel that is wrong for this processor dies here, not in the ambulance.
check_release() {
    say "Checking ${1##*/}"
    "$1/venv/bin/python" -I -c 'import systemd.daemon, gateway.scoring.store as store; store.load_models()' ||
        fail "that release cannot run its models on this machine, so it was not started"
    $hospital || "$1/venv/bin/eeg-gateway" doctor configuration ||
        fail "that release does not accept the configuration, so it was not started"
}

prune_releases() {
    local folder
    for folder in "$PREFIX"/releases/*; do
        folder=$(realpath "$folder")
        [[ $folder == "$(release_behind current)" || $folder == "$(release_behind previous)" ]] || rm -rf "$folder"
    done
}
