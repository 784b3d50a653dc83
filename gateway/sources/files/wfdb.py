"""WFDB records, PhysioNet's format: a header beside .dat files, or beside the .mat files of I-CARE."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gateway.samples import Floats
from gateway.sources.files.contents import (
    CHUNK_BYTES,
    Chunk,
    Contents,
    FormatError,
    Gap,
    Signal,
    check_duration,
    unpack_integers,
    warn_once,
)
from gateway.sources.files.wfdb_header import Header, SignalLine, read_header

FORMAT_BITS = {16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12}


def find_wfdb_header(path: Path) -> Path | None:
    """The header of the record that this path names: by its header, a signal file, or its bare name."""
    if path.suffix.lower() == ".hea":
        return path
    signal_file = path.suffix.lower() in (".dat", ".mat", ".eeg")
    header = path.with_suffix(".hea") if signal_file else Path(f"{path}.hea")
    return header if header.is_file() else None


def open_wfdb(path: Path) -> Contents:
    header = read_header(path)
    check_duration(sum(frames for _, frames in header.segments) / header.rate_hz)
    warnings: list[str] = []
    # In a record of segments, the first that is not a gap lists the signals.
    named = (_segment(path, name) for name, _ in header.segments if name != "~")
    lines = header.signals or next(named, header).signals
    if not lines:
        raise FormatError("it has no segment with a signal")
    signals = [Signal(s.label, header.rate_hz * s.per_frame, s.unit, _limits(s)) for s in lines]

    def read(indices: Sequence[int]) -> Iterator[Chunk]:
        if header.signals:
            return _read_signals(path.parent, header, indices, warnings)
        return _read_segments(path, header, [lines[index] for index in indices], warnings)

    return Contents("WFDB", signals, read, header.start, warnings=warnings)


def _limits(line: SignalLine) -> tuple[float, float] | None:
    if line.format not in FORMAT_BITS or line.file == "~":
        return None
    half = 2 ** (min(line.resolution_bits or 32, FORMAT_BITS[line.format]) - 1) - 1
    low, high = sorted((line.zero + edge - line.baseline) / line.gain for edge in (-half, half))
    return low, high


def _segment(path: Path, name: str) -> Header:
    return read_header(path.with_name(f"{name}.hea"))


def _read_segments(
    path: Path, record: Header, wanted: list[SignalLine], warnings: list[str]
) -> Iterator[Chunk]:
    for name, frames in record.segments:
        if frames == 0:
            continue
        segment = record if name == "~" else _segment(path, name)
        places = {(s.label, s.unit, s.per_frame): index for index, s in enumerate(segment.signals)}
        indices = [places.get((s.label, s.unit, s.per_frame), -1) for s in wanted]
        present = [index for index in indices if index >= 0]
        left = frames
        for arrays in _read_signals(path.parent, segment, present, warnings) if present else ():
            count = len(arrays[0]) // segment.signals[present[0]].per_frame
            found = dict(zip(present, arrays, strict=True))
            yield [
                found.get(i, np.full(count * s.per_frame, np.nan))
                for i, s in zip(indices, wanted, strict=True)
            ]
            left -= count
        if left > 0:
            yield Gap(left / record.rate_hz)


def _read_signals(
    folder: Path, header: Header, indices: Sequence[int], warnings: list[str]
) -> Iterator[list[Floats]]:
    lines = [header.signals[index] for index in indices]
    if any(line.skew for line in lines):
        raise FormatError("its signals are skewed against each other, which is not supported")
    files = {name: _SignalFile(folder / name, header.signals) for name in {line.file for line in lines}}
    frames = min(file.frames for file in files.values())
    if header.frames and frames < header.frames:
        cause = f"the signal file is cut off after {frames:,} of {header.frames:,} samples"
        warn_once(warnings, f"{cause}; reading up to the cut")
    frames = min(frames, header.frames or frames)
    check_duration(frames / header.rate_hz)
    # An even number of frames ends on a whole byte in format 212.
    step = 2 * max(1, CHUNK_BYTES // 4 // max(file.width for file in files.values()))
    for first in range(0, frames, step):
        codes = {name: file.read(first, min(step, frames - first)) for name, file in files.items()}
        arrays = []
        for index, line in zip(indices, lines, strict=True):
            column = sum(s.per_frame for s in header.signals[:index] if s.file == line.file)
            own = codes[line.file][:, column : column + line.per_frame].reshape(-1)
            missing = own == -(2 ** (FORMAT_BITS[line.format] - 1))
            arrays.append(np.where(missing, np.nan, (own - line.baseline) / line.gain))
        yield arrays


class _SignalFile:
    """Frames, each with the samples of every signal that the file holds."""

    def __init__(self, path: Path, signals: list[SignalLine]) -> None:
        own = [line for line in signals if line.file == path.name]
        self._path, self._format, self._offset = path, own[0].format, own[0].byte_offset
        if self._format not in FORMAT_BITS or any(line.format != self._format for line in own):
            formats = ", ".join(map(str, FORMAT_BITS))
            raise FormatError(
                f"{path.name} is stored in WFDB format {self._format}; only {formats} can be read"
            )
        if not path.is_file():
            raise FormatError(f"its signal file {path.name} is missing; it belongs beside the header")
        with path.open("rb") as file:
            if file.read(6) == b"MATLAB":
                raise FormatError(
                    f"{path.name} was saved in a newer MATLAB format; WFDB needs version 4 (-v4)"
                )
        self.width = sum(line.per_frame for line in own)
        self._frame_bits = self.width * FORMAT_BITS[self._format]
        self.frames = max(0, path.stat().st_size - self._offset) * 8 // self._frame_bits

    def read(self, first: int, frames: int) -> NDArray[np.int32]:
        with self._path.open("rb") as file:
            file.seek(self._offset + first * self._frame_bits // 8)
            data = np.frombuffer(file.read((frames * self._frame_bits + 7) // 8), np.uint8)
        return _decode(data, self._format)[: frames * self.width].reshape(frames, self.width)


def _decode(data: NDArray[np.uint8], storage: int) -> NDArray[np.int32]:
    match storage:
        case 80:
            return data.astype(np.int32) - 128
        case 160:
            return data.view("<u2").astype(np.int32) - 32_768
        case 212:  # two 12-bit samples in three bytes; the middle one holds both their high nibbles
            low, middle, high = np.pad(data, (0, -len(data) % 3)).astype(np.int32).reshape(-1, 3).T
            codes: NDArray[np.int32] = np.column_stack([low | (middle & 15) << 8, high | middle >> 4 << 8])
            return (codes.reshape(-1) ^ 2048) - 2048
        case _:
            return unpack_integers(data, FORMAT_BITS[storage] // 8, ">" if storage == 61 else "<")
