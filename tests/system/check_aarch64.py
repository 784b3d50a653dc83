"""The Pi's own wheels on the Pi's own Python, with the processor emulated."""

import json
import shutil
import subprocess
import sys
import zipfile

import pytest

from gateway.sources.files.edf_writer import EdfWriter
from gateway.sources.simulation.patient import resuscitation
from tests.rigs.processes import program
from tests.system.bundles import BUILD, DEBIAN, make_bundle


def test_the_wheel_gives_the_same_scores_on_aarch64():
    root = BUILD / f"aarch64-{DEBIAN}"
    work = root / "work"
    shutil.rmtree(work, ignore_errors=True)
    make_bundle(work / "bundle", "aarch64")
    for wheel in (work / "bundle" / "wheels").iterdir():
        with zipfile.ZipFile(wheel) as archive:
            archive.extractall(work / "site")
    with EdfWriter(work / "case.edf", start=None) as recording:
        recording.write(resuscitation().eeg_uv)
    shutil.copy(program("qemu-aarch64-static"), work / "qemu")
    shutil.copytree(work / "site" / "gateway", work / "here" / "gateway")  # the same source, for this machine

    # Outside a chroot, onnxruntime reads this machine's /proc and /sys, takes them for ARM's, and crashes.
    pi = [program("chroot"), root, "/work/qemu", "-cpu", "cortex-a72", "-E", "PYTHONPATH=/work/site"]
    there = analyze([*pi, "/usr/bin/python3"], "/work/case.edf", work)
    here = analyze([sys.executable], work / "case.edf", work / "here")

    assert len(there) == len(here) == 360
    assert {"high", "low"} <= {reading["scores"].get("carotid_flow", {}).get("label") for reading in there}
    for on_pi, on_host in zip(there, here, strict=True):
        assert on_pi["signal"]["state"] == on_host["signal"]["state"]
        assert values(on_pi) == pytest.approx(values(on_host), abs=0.01)


def analyze(python, recording, folder):
    command = [*python, "-m", "gateway", "analyze", recording, "--format", "jsonl"]
    output = subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE).stdout
    return [json.loads(line) for line in output.splitlines()]


def values(reading):
    return {name: score["value"] for name, score in reading["scores"].items()}
