"""Faults that show in a channel's samples before any filter has smoothed them away."""

from typing import Literal

import numpy as np

from gateway.samples import Floats

ContactFault = Literal["gap", "lead_off", "clipping"]

RAIL_MARGIN = 0.01  # of the range: files often round their limits outward
RAIL_RUN = 3
# Without known rails, only a long plateau on a large wave is told apart from a coarse converter's steps.
PLATEAU_SHARE = 0.08
PLATEAU_SWING_UV = 50.0


def contact_fault(samples_uv: Floats, limits_uv: tuple[float, float] | None) -> ContactFault | None:
    """For half a second of one channel."""
    lowest, highest = samples_uv.item(samples_uv.argmin()), samples_uv.item(samples_uv.argmax())
    swing = highest - lowest
    if not swing < np.inf:
        return "gap"
    if swing == 0:  # even a silent brain has amplifier noise: this input is railed, dead or zero-filled
        return "lead_off"
    for extreme in (lowest, highest):
        if _near_rail(extreme, limits_uv):
            run = RAIL_RUN
        elif swing > PLATEAU_SWING_UV:
            run = max(RAIL_RUN, round(PLATEAU_SHARE * len(samples_uv)))
        else:
            continue
        if b"\1" * run in (samples_uv == extreme).tobytes():
            return "clipping"
    return None


def _near_rail(value_uv: float, limits_uv: tuple[float, float] | None) -> bool:
    if limits_uv is None:
        return False
    margin = RAIL_MARGIN * (limits_uv[1] - limits_uv[0])
    return not limits_uv[0] + margin < value_uv < limits_uv[1] - margin
