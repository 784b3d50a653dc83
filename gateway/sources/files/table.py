"""Recordings kept as text, with a row for each sample."""

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from gateway.samples import Floats
from gateway.sources.files.contents import (
    MAX_RATE_HZ,
    MIN_RATE_HZ,
    Chunk,
    Contents,
    FormatError,
    Gap,
    Signal,
    warn_once,
)
from gateway.sources.files.table_layouts import find_layout
from gateway.sources.files.table_sniffing import sniff
from gateway.sources.files.table_text import Grid
from gateway.sources.files.table_timing import (
    CATCH_UP_ROWS,
    Clock,
    fit_clock,
    learn_counter,
    measure_rate,
    nominal_rate,
)

HEAD_ROWS = 8000  # from which the layout and the rate are judged
HEAD_CELLS = 400_000
# How far a stated rate may be from the measured one. 250 and 256 Hz differ by 2.4 %.
STEADY_TOLERANCE, BURST_TOLERANCE = 0.015, 0.075


def open_table(path: Path, rate_hz: float | None) -> Contents:
    return _Table(sniff(path), rate_hz).contents()


class _Table:
    def __init__(self, grid: Grid, given_hz: float | None) -> None:
        self._grid = grid
        self._notes: list[str] = []
        self._warnings: list[str] = []
        head = _read_head(grid)
        self._layout = layout = find_layout(grid, head)
        # The OpenBCI GUI's converter puts a row of zeros where the header would be.
        self._dummy_rows = int(
            layout.format == "OpenBCI GUI" and len(head) > 1 and not np.nan_to_num(head[0]).any()
        )
        head = head[self._dummy_rows :]
        self._counter = None if layout.counter is None else learn_counter(head[:, layout.counter])
        self._clock: Clock | None = None
        self._time_unit_s = 1.0
        self._start: datetime | None = None
        self._rate_hz = self._find_rate(head, given_hz)

    def contents(self) -> Contents:
        layout = self._layout
        signals = [
            Signal(label, self._rate_hz, unit, layout.limits_uv if unit == "uV" else None)
            for label, unit in layout.signals.values()
        ]
        return Contents(layout.format, signals, self._read, self._start, self._notes, self._warnings)

    def _find_rate(self, head: Floats, given_hz: float | None) -> float:
        layout = self._layout
        expected_hz = given_hz or layout.rate_hz
        timed = head[:0] if layout.time is None else head[np.isfinite(head[:, layout.time])]
        if len(timed) > 1:
            times, counted = self._unwrap(timed[:, layout.time]), self._counted(timed[:, layout.counter or 0])
            if per_unit := measure_rate(times, counted):
                self._time_unit_s = layout.time_unit_s or self._guess_time_unit(
                    times[0], per_unit, expected_hz
                )
                return self._set_clock(
                    times * self._time_unit_s, counted, per_unit / self._time_unit_s, given_hz
                )
            if times[-1] < times[0]:
                raise FormatError("its time column runs backwards; sort the rows by time")
        if expected_hz is None:
            raise FormatError("it gives neither its sampling rate nor times that show it; pass --rate HZ")
        return layout.rate_hz or expected_hz

    def _set_clock(
        self, times_s: Floats, counted: Floats, measured_hz: float, given_hz: float | None
    ) -> float:
        """Settles the rate, and whether the time stamps can be believed."""
        if 1e9 < times_s[0] < 1e10 and self._layout.time not in self._grid.clocks:
            self._start = datetime.fromtimestamp(times_s[0], UTC)
        steady = fit_clock(times_s, counted, measured_hz).steady
        rate_hz = given_hz or self._layout.rate_hz
        if not rate_hz:
            rate_hz = nominal_rate(measured_hz, steady)
            self._notes.append("rate from the time column")
        elif not math.isclose(rate_hz, measured_hz, rel_tol=STEADY_TOLERANCE if steady else BURST_TOLERANCE):
            if given_hz:
                raise FormatError(
                    f"its time column gives {measured_hz:.4g} Hz, not {given_hz:g}; check --rate"
                )
            self._warnings.append(
                f"the header says {rate_hz:g} Hz but the time stamps give {measured_hz:.4g} Hz, so they are"
                " ignored; if they are right, pass --rate"
            )
            return rate_hz
        self._clock = fit_clock(times_s, counted, rate_hz)
        return rate_hz

    def _guess_time_unit(self, first: float, per_unit: float, expected_hz: float | None) -> float:
        """The units lie a thousandfold apart and the allowed rates do not, so at most one unit fits."""
        numbers_rows = math.isclose(per_unit, 1, rel_tol=1e-3) and first < 1e11
        if numbers_rows:
            if expected_hz is None:
                raise FormatError("its time column could count samples or milliseconds; pass --rate HZ")
            return 1 / expected_hz
        for unit_s, name in ((1.0, "seconds"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")):
            if not MIN_RATE_HZ * 0.99 <= per_unit / unit_s <= MAX_RATE_HZ * 1.01:
                continue
            if unit_s != 1 and expected_hz is None and first < 1e11:
                self._warnings.append(f"the time column has no unit, and is taken to be in {name}")
            return unit_s
        return 1.0

    def _counted(self, counts: Floats) -> Floats:
        return self._counter.missing(counts) if self._counter else np.zeros(len(counts) - 1)

    def _unwrap(self, times: Floats) -> Floats:
        """Let a time of day run on through midnight."""
        if self._layout.time not in self._grid.clocks:
            return times
        days: Floats = np.append(0.0, np.cumsum(np.abs(np.diff(times) + 86_400) < 3600))
        return times + 86_400 * days

    def _read(self, indices: Sequence[int]) -> Iterator[Chunk]:
        layout = self._layout
        columns = [list(layout.signals)[index] for index in indices]
        sparse = [place for place, column in enumerate(columns) if column in layout.sparse_accel]
        latest = np.full(len(sparse), np.nan)
        lost = gaps = 0
        for rows, missing in self._rows_and_losses(columns):
            if sparse:
                rows[:, sparse] = _hold(rows[:, sparse], latest)
                latest = rows[-1, sparse]
            first = 0
            for last in np.flatnonzero(missing).tolist():
                yield list(rows[first : last + 1].T)
                yield Gap(missing[last] / self._rate_hz)
                first, lost, gaps = last + 1, lost + int(missing[last]), gaps + 1
            yield list(rows[first:].T)
        if gaps:
            seconds = lost / self._rate_hz
            warn_once(self._warnings, f"missing rows are kept as gaps: {gaps}, {seconds:.3f} s in all")

    def _rows_and_losses(self, columns: list[int]) -> Iterator[tuple[Floats, Floats]]:
        """Rows, and how many are missing after each. The newest rows wait for those that follow them."""
        time = self._layout.time if self._clock else None
        counter = self._layout.counter if self._counter else None
        wanted = [*columns, columns[0] if counter is None else counter, columns[0] if time is None else time]
        waiting = np.empty((0, len(wanted)))
        skip = self._dummy_rows
        for batch in self._grid.batches(wanted, self._warnings, timed=bool(self._clock or self._counter)):
            waiting, skip = np.concatenate([waiting, batch[skip:]]), 0
            if (ready := len(waiting) - CATCH_UP_ROWS) > 2 * CATCH_UP_ROWS:
                yield waiting[:ready, :-2], self._missing(waiting[:, -2], waiting[:, -1])[:ready]
                waiting = waiting[ready:]
        if len(waiting):
            yield waiting[:, :-2], np.append(self._missing(waiting[:, -2], waiting[:, -1]), 0)

    def _missing(self, counts: Floats, times: Floats) -> Floats:
        counted = self._counted(counts)
        timed = np.isfinite(times)
        if self._clock is None or timed.sum() < 2:
            return counted
        rows = np.arange(len(times))
        times_s = np.interp(rows, rows[timed], self._unwrap(times[timed])) * self._time_unit_s
        if len(back := np.flatnonzero(np.diff(times_s) < -1)):
            before, after = times_s[back[0] : back[0] + 2]
            raise FormatError(f"its time goes back from {before:.3f} to {after:.3f} s; split the file there")
        extra = self._clock.missing(times_s, counted)
        if self._clock.steady and (np.diff(times_s) <= 0).any():
            warn_once(self._warnings, "some time stamps repeat or step back; the rows are read in file order")
        if self._counter and self._counter.modulus:
            # The stamps say how often the counter went round, unless they show a pause that it slept through.
            cycle = self._counter.modulus * self._counter.rows_per_count
            turns = np.round(extra / cycle) * cycle
            paused = extra - turns > 2 * self._clock.jitter_rows + 0.1 * self._rate_hz
            return np.maximum(counted + np.where(paused, extra, turns), 0)
        missing = np.maximum(counted + extra, 0)
        unexplained_s = times_s[-1] - times_s[0] - (missing + 1).sum() / self._rate_hz
        if abs(unexplained_s) > 1 + 0.05 * len(rows) / self._rate_hz:
            raise FormatError(
                f"its rate changes from {self._rate_hz:g} Hz after {times_s[0]:.3f} s; split it"
            )
        return missing


def _read_head(grid: Grid) -> Floats:
    """The first rows, at the table's full width. A bad cell is only an error in a column that gets used."""
    columns = sorted(grid.numeric + grid.clocks)
    batches: list[Floats] = []
    for batch in grid.batches(columns, [], lenient=True):
        batches.append(batch)
        if sum(map(len, batches)) >= min(HEAD_ROWS, HEAD_CELLS // grid.width):
            break
    if not batches:
        raise FormatError("it holds no samples")
    head = np.full((sum(map(len, batches)), grid.width), np.nan)
    head[:, columns] = np.concatenate(batches)
    return head


def _hold(rows: Floats, before: Floats) -> Floats:
    """Replace each row of zeros with the last row that was not."""
    rows = np.vstack([before, rows])
    return rows[np.maximum.accumulate(np.arange(len(rows)) * rows.any(axis=1))][1:]
