"""What a case must remember in order to outlive a restart."""

import secrets

from pydantic import BaseModel, Field

from gateway.messages import Mode
from gateway.monitor.resuscitation import Resuscitation
from gateway.samples import Source

CLOSE_AFTER_S = 600.0


class Checkpoint(BaseModel):
    format: int = 1
    case: str = Field(default_factory=lambda: secrets.token_hex(8))
    source: Source = "live"
    mode: Mode = "auto"  # as chosen
    t: float = 0.0
    silent_s: float = 0.0
    next_seq: dict[str, int] = Field(default_factory=dict)
    resuscitation: Resuscitation = Field(default_factory=Resuscitation)

    @property
    def mode_in_effect(self) -> Mode:
        return self.resuscitation.phase if self.mode == "auto" else self.mode
