# shellcheck shell=bash disable=SC2154  # install.sh sets the options and $scratch
# A release is a folder under $PREFIX/releases with its own Python environment and its own copy of deploy/.
# It is never upgraded in place. The links `current` and `previous` are all that an upgrade moves.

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
    [[ $wheels ]] || fetch_wheels
    local program=("$wheels"/eeg_gateway-*.whl)
    ((${#program[@]} == 1)) || fail "$wheels must hold exactly one eeg_gateway wheel, as a bundle does"

    mkdir "$scratch/deploy"
    cp -R "$HERE"/{install.sh,config,lib,mosquitto,system,systemd} "$scratch/deploy"
    list_libraries >"$scratch/libraries"
    release=$PREFIX/releases/$(basename "${program[0]}" | cut -d- -f2)-$(fingerprint "${program[0]}")
    [[ $release == "$(release_behind current)" || $release == "$(release_behind previous)" ]] ||
        build_release "${program[0]}"
}

fetch_wheels() {
    [[ -f $HERE/../pyproject.toml ]] || fail "there is no source beside $HERE: give --wheels"
    say "Building the program and fetching its libraries"
    wheels=$scratch/wheels
    python3 -m venv "$scratch/builder"
    pip_in "$scratch/builder" wheel --only-binary :all: --wheel-dir "$wheels" "$HERE/.." ||
        fail "pip could not do that; without the internet, install from a bundle (make-bundle.sh)"
}

list_libraries() {
    realpath /usr/bin/python3
    find "$wheels" -maxdepth 1 -name '*.whl' ! -name 'eeg_gateway-*' -printf '%f\n' | LC_ALL=C sort
}

fingerprint() {
    (cd "$scratch" && find deploy -type f | LC_ALL=C sort | xargs cat libraries "$1") | sha256sum | cut -c 1-8
}

build_release() {
    say "Unpacking ${release##*/}"
    rm -rf "$release" # what a power cut left of an earlier attempt
    if cmp --silent "$scratch/libraries" "$PREFIX/current/libraries"; then
        # Hard links spare the card some 300 MB. pip replaces files and never writes into one, so they are safe.
        python3 -m venv --without-pip "$release/venv"
        cp -al "$PREFIX/current/venv/lib" "$release/venv"
        pip_in "$release/venv" uninstall --yes eeg-gateway
    else
        python3 -m venv "$release/venv"
        # Debian's own build of systemd-python needs no compiler. Only this one package is let in.
        ln -s /usr/lib/python3/dist-packages/systemd "$release"/venv/lib/python3*/site-packages/
    fi
    pip_in "$release/venv" install --no-compile --no-index --find-links "$wheels" "$1" ||
        fail "pip could not install it (see above), so nothing was changed"
    cp -R "$scratch"/{deploy,libraries} "$release"
    chmod -R u=rwX,go=rX "$release/deploy" # a USB stick keeps no modes
    chmod +x "$release"/deploy/{install.sh,mosquitto/make-accounts.sh}
}

pip_in() {
    "$1/bin/python" -m pip --quiet --disable-pip-version-check --no-cache-dir "${@:2}"
}

# Before anything is stopped: a wheel that is wrong for this processor dies here, not in the ambulance.
# The imports also leave the compiled modules that the services cannot write for themselves.
check_release() {
    say "Checking ${1##*/}"
    "$1/venv/bin/python" -I - <<'END' || fail "that release cannot run on this machine, so it was not started"
import bleak.backends.bluezdbus.client, bleak.backends.bluezdbus.scanner, systemd.daemon
import gateway.cli.display, gateway.cli.forward, gateway.cli.main, gateway.cli.run, gateway.scoring.store
gateway.scoring.store.load_models()
END
    $hospital || "$1/venv/bin/eeg-gateway" doctor configuration ||
        fail "that release does not accept the configuration, so it was not started"
    sync --file-system "$1"
}

prune_releases() {
    local folder
    for folder in "$PREFIX"/releases/*; do
        folder=$(realpath "$folder")
        [[ $folder == "$(release_behind current)" || $folder == "$(release_behind previous)" ]] || rm -rf "$folder"
    done
}
