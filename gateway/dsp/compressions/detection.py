"""When compressions start and stop. The network and the signal's own rhythm must agree."""

import math

from gateway.dsp.compressions import rhythm
from gateway.samples import HOP_S, Floats

SURE_HOPS = 10  # a run this long is a resuscitation,
EXPECTANT_HOPS = 40  # so for this long after it, more compressions are likely
GRACE_HOPS = 4  # for which such a run may lose its rhythm, as when a stroke is fumbled
START_CHANCE, WATCH_CHANCE, CARRY_ON_CHANCE = 0.9, 0.5, 0.2


class Detector:
    """For each hop, call `screen` and then `decide`."""

    def __init__(self) -> None:
        self.quiet_s = math.inf
        self._plausible = False
        self._chance = 0.0
        self._run_hops = 0
        self._unrhythmic_hops = 0
        self._expectant_hops = 0

    def screen(self, history_uv: Floats) -> bool:
        """Whether the network's opinion is worth its cost."""
        expected = self._expectant_hops > 0
        rhythmic = rhythm.may_be_compressions(history_uv, expected)
        self._unrhythmic_hops = 0 if rhythmic else self._unrhythmic_hops + 1
        grace_hops = min(self._run_hops // 2, GRACE_HOPS)
        self._plausible = self._unrhythmic_hops <= grace_hops and not rhythm.vibrates(history_uv)
        return self._plausible or expected or self._chance >= WATCH_CHANCE

    def decide(self, chance: float) -> bool:
        """Whether compressions are under way, given the network's chance of it."""
        if self._run_hops:  # one doubtful hop after a confident one does not end a run
            likely = chance >= CARRY_ON_CHANCE or self._chance >= START_CHANCE
        else:
            likely = chance >= START_CHANCE
        self._chance = chance
        compressing = self._plausible and likely
        self._run_hops = self._run_hops + 1 if compressing else 0
        sure = self._run_hops >= SURE_HOPS
        self._expectant_hops = EXPECTANT_HOPS if sure else max(0, self._expectant_hops - 1)
        self.quiet_s = 0 if compressing else self.quiet_s + HOP_S
        return compressing
