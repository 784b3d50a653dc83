"""The package works outside the checkout, with nothing but what it ships."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.rigs.monitoring import eeg
from tests.rigs.processes import free_port

ROOT = Path(__file__).parents[1]


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(params=["wheel", "git"])
def installed(request, tmp_path):
    """Runs the installed command. It borrows the dependencies of this environment, but not the checkout."""
    source, target = tmp_path / "source", tmp_path / "site"
    for name in ("gateway", "firmware_bridge", "models"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    pip, alone = (sys.executable, "-m", "pip"), ("--no-deps", "--no-build-isolation", "--no-index")
    if request.param == "wheel":
        call(*pip, "wheel", *alone, "--wheel-dir", tmp_path, source)
        (package,) = tmp_path.glob("*.whl")
    else:
        git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
        for step in (("init",), ("add", "."), ("commit", "-m", "test")):
            call(*git, *step)
        package = f"git+{source.as_uri()}"
    call(*pip, "install", *alone, "--target", target, package)
    shutil.rmtree(source)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(target)}}
    assert call(sys.executable, "-c", "import gateway; print(gateway.__file__)", **options).startswith(
        str(target)
    )
    return lambda *arguments: call(target / "bin" / "eeg-gateway", *arguments, **options)


def test_analyze_and_the_demo_work_with_the_shipped_model(installed, tmp_path):
    np.savetxt(tmp_path / "eeg.csv", eeg(5), header="eeg_uv", comments="")
    lines = installed("analyze", "eeg.csv", "--rate", 250, "--mode", "cpr", "--format", "jsonl").splitlines()
    score = json.loads(lines[-1])["scores"]["carotid_flow"]
    assert (score["label"], score["evidence"]) == ("high", "simulated")
    assert "simulated" in installed("demo", "--no-browser", "--port", free_port(), "--duration", 4).lower()
