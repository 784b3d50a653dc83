import os
import tomllib

import pytest

from firmware_bridge.frame import NOTIFY_UUID, SERVICE_UUID
from gateway.cli.main import main
from gateway.daemon.config import load_config
from tests.rigs import peripherals
from tests.rigs.bluez import Peripheral
from tests.rigs.processes import wait_until

PATCH, OTHER = "C4:7F:51:0A:12:9E", "C4:7F:51:0A:12:00"
CONFIG = f"""\
# Ambulance 12, Müller's crew
id = "amb-12"   # painted on the door

[patch]
addresses = [
    "{OTHER}",  # the blue one
]
gain = 2400

# The vehicle's own broker.
[broker]
url = "mqtt://127.0.0.1:1883"
"""


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "gateway.toml"
    path.write_text(CONFIG, encoding="utf-8")
    return path


@pytest.fixture
def scan(config, capsys):
    def run(*arguments):
        status = main(["scan", "--config", str(config), "--duration", "0.05", *arguments])
        return status, "".join(capsys.readouterr())

    return run


def patch(address=PATCH, **options):
    return Peripheral(address, {NOTIFY_UUID: b""}, service=SERVICE_UUID, **options)


def test_it_lists_what_it_recognises_strongest_first_and_touches_nothing(bluez, config, scan):
    for device in (patch(rssi=-70, name="A\x1b[2Jb"), patch(OTHER, rssi=-40), peripherals.muse()):
        bluez.add(device)
    bluez.add(Peripheral("11:22:33:44:55:66", {}, name="Phone"))
    status, output = scan()
    assert status == 0
    assert [line.split() for line in output.splitlines()[1:4]] == [
        [OTHER, "-40", "dBm", "patch", "yes", "Patch"],
        ["00:55:DA:B0:00:01", "-60", "dBm", "muse", "no", "MuseS-0001"],
        [PATCH, "-70", "dBm", "patch", "no", "A[2Jb"],
    ]
    assert "Phone" not in output
    assert "Phone" in scan("--all")[1]
    assert bluez.count("Connect") == bluez.count("Disconnect") == 0
    assert config.read_text(encoding="utf-8") == CONFIG


def test_it_sees_a_new_patch_while_the_gateway_is_looking_for_its_own(bluez, listen, scan):
    listen(patch(OTHER), timing={"scan_s": 120})
    wait_until(lambda: bluez.count("StartDiscovery"))
    bluez.add(patch())
    assert PATCH in scan()[1]


def test_enrolling_adds_one_line_and_forgetting_takes_it_away(bluez, config, scan):
    for device in (patch(), patch(OTHER), peripherals.heart_rate_sensor()):
        bluez.add(device)
    assert scan("--enrol")[0] == 0
    assert config.read_text(encoding="utf-8") == CONFIG.replace("blue one\n", f'blue one\n    "{PATCH}",\n')
    assert "already" in scan("--enrol", PATCH.lower())[1]
    assert scan("--forget", PATCH)[0] == 0
    assert config.read_text(encoding="utf-8") == CONFIG


def test_with_two_patches_in_range_it_does_not_choose(bluez, config, scan):
    bluez.add(patch(rssi=-30))
    bluez.add(patch("D0:00:00:00:00:01", rssi=-90))
    status, output = scan("--enrol")
    assert (status, config.read_text(encoding="utf-8")) == (2, CONFIG)
    assert PATCH in output and "D0:00:00:00:00:01" in output
    assert scan("--enrol", "d0-00-00-00-00-01")[0] == 0
    assert load_config(config).patch.addresses == (OTHER, "D0:00:00:00:00:01")


def test_the_kind_of_device_is_written_too(bluez, config, scan):
    config.unlink()
    muse, strap = bluez.add(peripherals.muse()), bluez.add(peripherals.heart_rate_sensor())
    assert scan("--enrol")[0] == scan("--enrol", strap.address)[0] == 0
    expected = {"device": "muse", "addresses": [muse.address], "heart_rate_addresses": [strap.address]}
    assert tomllib.loads(config.read_text()) == {"patch": expected}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--enrol"], "no new device"),
        (["--enrol", PATCH], "was not heard"),
        (["--enrol", PATCH, "--device", "muse"], f"first --forget {OTHER}"),
        (["--forget", PATCH], "is not enrolled"),
        (["--adapter", "hci5"], "no Bluetooth adapter hci5"),
        (["--enrol", "--config", "/no/such/gateway.toml"], "no folder /no/such"),
    ],
)
def test_what_cannot_be_done_is_explained_and_changes_nothing(bluez, config, scan, arguments, cause):
    status, output = scan(*arguments)
    assert (status, config.read_text(encoding="utf-8")) == (2, CONFIG)
    assert cause in output


@pytest.mark.parametrize("text", ["[patch\n", "[patch]\ngain = 12\n", "[patch]\nadresses = []\n"])
def test_a_file_that_is_or_would_become_invalid_is_left_alone(config, scan, text):
    config.write_text(text)
    assert scan("--enrol", PATCH, "--device", "muse")[0] == 2
    assert config.read_text() == text


@pytest.mark.parametrize(
    "text",
    [
        "",
        'id = "a"',
        "patch.gain = 12\n[broker]\n",
        "patch = { gain = 12 }\n",
        "[Patch]\nAddresses = []\n",
        '[patch]\n# addresses = ["..."]\n\n[monitor]\nmode = "cpr"\n',
        '[patch.layout]\nrate_hz = 250\nuv_per_count = 1\nrecord_bytes = 2\nsample_bytes = 2\n[broker]\n[patch]\ndevice = "custom"',  # noqa: E501
    ],
)
def test_however_the_section_is_written_only_the_list_changes(config, scan, text):
    config.write_text(text)
    before = load_config(config)
    assert scan("--enrol", PATCH, "--device", before.patch.device)[0] == 0
    assert load_config(config) == before.model_copy(
        update={"patch": before.patch.model_copy(update={"addresses": (PATCH,)})}
    )


@pytest.mark.parametrize(("encoding", "after"), [("utf-8-sig",) * 2, ("cp1252",) * 2, ("utf-16", "utf-8")])
def test_a_file_saved_on_windows_survives(config, scan, encoding, after):
    config.write_text(CONFIG, encoding=encoding, newline="\r\n")
    assert scan("--enrol", PATCH, "--device", "patch")[0] == scan("--forget", PATCH)[0] == 0
    assert config.read_bytes() == (CONFIG.replace("\n", "\r\n") if encoding == after else CONFIG).encode(
        after
    )


def test_the_owner_the_permissions_and_a_symbolic_link_are_kept(config, scan):
    real = config.rename(config.with_name("real.toml"))
    config.symlink_to(real)
    real.chmod(0o640)
    if os.geteuid() == 0:
        os.chown(real, 0, 12345)
    before = real.stat()
    assert scan("--enrol", PATCH, "--device", "patch")[0] == 0
    assert (real.stat().st_mode, real.stat().st_gid) == (before.st_mode, before.st_gid)
    assert config.is_symlink() and PATCH in real.read_text(encoding="utf-8")
    assert sorted(config.parent.iterdir()) == [config, real]
