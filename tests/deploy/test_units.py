"""The units as systemd reads them. What they do when run is shown in tests/system/."""

import re
import subprocess
from pathlib import Path

import pytest

from tests.rigs.processes import program

UNITS = sorted((Path(__file__).parents[2] / "deploy" / "systemd").glob("*.service"))
each_unit = pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.stem)


def analyze(*arguments):
    return subprocess.run([program("systemd-analyze"), *arguments], capture_output=True, text=True)


def verify(text, folder):
    # The programs exist only on an installed machine, and `verify` looks for them.
    copy = folder / "copy.service"
    copy.write_text(re.sub(r"(?m)^(ExecStart\w*=[-+]*)/\S+", r"\1/bin/true", text))
    return analyze("verify", "--recursive-errors=no", copy)


def settings(unit):
    return dict(re.findall(r"(?m)^(\w+)=(.*)$", unit.read_text()))


@each_unit
def test_systemd_finds_nothing_wrong(unit, tmp_path):
    verdict = verify(unit.read_text(), tmp_path)
    assert (verdict.returncode, verdict.stdout + verdict.stderr) == (0, "")


def test_that_check_would_catch_a_misspelt_key(tmp_path):
    assert verify(UNITS[0].read_text().replace("RestartSec", "RestartSecs"), tmp_path).returncode != 0


@each_unit
def test_exposure_is_at_most_two(unit):
    verdict = analyze("security", "--offline=true", "--threshold=20", unit)
    assert verdict.returncode == 0, verdict.stdout


@each_unit
def test_a_unit_restarts_without_limit_and_without_spinning(unit):
    given = settings(unit)
    assert (given["Restart"], given["StartLimitIntervalSec"]) == ("always", "0")
    assert int(given["RestartSec"]) >= 1


@each_unit
def test_a_unit_neither_waits_for_nor_falls_with_anything_else(unit):
    given = settings(unit)
    assert not given.keys() & {"Requires", "Requisite", "BindsTo", "PartOf"}
    assert not {"network-online.target", "time-sync.target"} & set(given["After"].split())


def test_each_unit_has_a_static_user_of_its_own():
    users = [settings(unit)["User"] for unit in UNITS]
    created = re.findall(r"(?m)^u (\S+)", (UNITS[0].parents[1] / "system" / "users.conf").read_text())
    assert sorted(users) == sorted([*created, "mosquitto"])
