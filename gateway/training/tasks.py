"""What the studies fix about the tasks that a gateway runs. Any other name is a task of the user's own."""

from collections.abc import Sequence
from dataclasses import dataclass

from gateway.errors import InputError


@dataclass(frozen=True)
class Task:
    name: str
    epochs: int = 1  # overlapping ones, whose features are averaged
    label_threshold: float | None = None
    extras: tuple[str, ...] | None = None  # None: whatever the label table offers

    def inputs(self, offered: Sequence[str], named: Sequence[str] | None) -> tuple[str, ...]:
        """The further columns to learn from."""
        if named is None:
            return tuple(offered) if self.extras is None else self.extras
        chosen = tuple(dict.fromkeys(filter(None, named)))
        if self.extras is not None and set(chosen) - {"heart_rate"}:
            raise InputError(f"a gateway runs {self.name}, and the only further input it has is heart_rate")
        return chosen


_STUDIED = (
    Task("carotid_flow", 3, 30, ()),  # per cent of baseline flow
    Task("icp", 1, 25, ()),  # mmHg
    Task("icp_hr", 1, 25, ("heart_rate",)),
)


def task_named(name: str) -> Task:
    return next((task for task in _STUDIED if task.name == name), Task(name))
