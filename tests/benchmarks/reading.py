"""CPU time and peak memory for reading short and long files: python -m tests.benchmarks.reading"""

import subprocess
import sys
import tempfile
from pathlib import Path

from gateway.sources.files.edf_writer import EdfWriter
from tests.rigs.recordings import eeg

MINUTE = eeg(15_000)
READ = """
import re, sys, time
from gateway.sources.files import open_recording
start_s = time.process_time()
hours = sum(map(len, open_recording(sys.argv[1]).blocks())) / 250 / 3600
peak_kb = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(f"{hours:.1f} h: {time.process_time() - start_s:.1f} s of CPU, {peak_kb / 1000:.0f} MB at most")
"""


def write_edf(path, minutes):
    with EdfWriter(path) as writer:
        for _ in range(minutes):
            writer.write(MINUTE)


def write_csv(path, minutes):
    with path.open("w") as file:
        file.write("time,eeg_uv\n")
        for minute in range(minutes):
            file.writelines(f"{60 * minute + n / 250:.3f},{uv}\n" for n, uv in enumerate(MINUTE.tolist()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name, write, lengths in (("a.edf", write_edf, (60, 1440)), ("a.csv", write_csv, (6, 120))):
            for minutes in lengths:
                write(Path(folder) / name, minutes)
                print(name, end=", ", flush=True)
                subprocess.run([sys.executable, "-c", READ, Path(folder) / name], check=True)
