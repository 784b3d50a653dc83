# shellcheck shell=bash disable=SC2154  # install.sh sets the options and $scratch
# What is under $ETC. The operator's files are written once; the broker's are replaced on every run.

# Usage: put SOURCE TARGET [OPTIONS FOR install]. A power cut leaves the old file or the new one.
put() {
    install -D --mode 644 "${@:3}" "$1" "$2.new"
    sync "$2.new"
    mv -T "$2.new" "$2"
    sync "${2%/*}"
}

put_unless_there() {
    [[ -e $2 ]] || put "$@"
}

# An upgrade needs no options: it keeps what the first installation was given.
recall_choices() {
    if [[ -e $ETC/gateway.toml ]]; then
        ! $hospital || fail "this machine is a vehicle's gateway; 'uninstall --purge' comes first"
        [[ -z $gateway_id ]] || grep -Fqx "id = \"$gateway_id\"" "$ETC/gateway.toml" ||
            fail "this gateway already has another id: change it in $ETC/gateway.toml"
    elif [[ -e $ETC/forward.env ]]; then
        hospital=true
    fi
    if $hospital; then
        [[ -z $gateway_id && $kiosk == false ]] || fail "--id and --kiosk are for a vehicle, not for --hospital"
    elif [[ ! -e $ETC/gateway.toml && $(echo /etc/mosquitto/conf.d/*.conf) ]] && systemctl -q is-enabled mosquitto; then
        fail "a Mosquitto that somebody configured holds port 1883: 'systemctl disable --now mosquitto' frees it"
    fi
}

default_id() {
    local name
    name=$(uname -n | cut -d. -f1)
    # Two vehicles with one id would overwrite each other at the hospital.
    if [[ $name =~ ^(raspberrypi|debian|localhost)$ ]]; then name=pi-$(od -An -N3 -tx1 /dev/urandom | tr -d ' '); fi
    echo "$name"
}

write_defaults() {
    local examples=$1/deploy/config
    install -d "$ETC"
    install -d --mode 711 "$ETC/passwords"
    if $hospital; then
        put_unless_there "$examples/forward.env" "$ETC/forward.env"
        put_unless_there "$examples/board.env" "$ETC/display.env"
    else
        sed "s/^id = .*/id = \"${gateway_id:-$(default_id)}\"/" "$examples/gateway.toml" >"$scratch/gateway.toml"
        put_unless_there "$scratch/gateway.toml" "$ETC/gateway.toml" --mode 640 --group eeg-gateway
        put_unless_there "$examples/display.env" "$ETC/display.env"
    fi
}

configure_broker() {
    local shipped=$1/deploy/mosquitto
    "$shipped/make-accounts.sh" "$ETC/passwords" gateway display observer models >"$scratch/accounts"
    chgrp eeg-gateway "$ETC/passwords/gateway"
    chgrp eeg-display "$ETC/passwords/display"
    chmod 640 "$ETC"/passwords/{gateway,display}
    sync "$ETC"/passwords/*
    install -d "$ETC/broker/conf.d"
    put "$scratch/accounts" "$ETC/broker/accounts" --mode 600 --owner mosquitto --group mosquitto
    put "$shipped/vehicle.acl" "$ETC/broker/acl" --mode 600 --owner mosquitto --group mosquitto
    put "$shipped/vehicle.conf" "$ETC/broker/mosquitto.conf"
}

remove_users() {
    local user
    for user in eeg-gateway eeg-display eeg-forward eeg-kiosk; do
        if getent passwd "$user" >/dev/null; then userdel "$user"; fi
    done
}
