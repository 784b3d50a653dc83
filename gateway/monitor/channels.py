"""Which channel to monitor, when a source has several and an electrode fails."""

from gateway.dsp.contact import ContactFault, contact_fault
from gateway.samples import HOP_S, Block, Stream

LEAVE_AFTER_S = 2.0
RETURN_AFTER_S = 30.0  # every change costs 3 s of scores, so a better channel must first prove itself


class ChannelChooser:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._good_s = dict.fromkeys(stream.preferred, 0.0)
        self._bad_s = 0.0
        self.channel = stream.preferred[0]

    def check(self, hop: Block) -> ContactFault | None:
        """The fault of the channel in use, which may have changed with this hop."""
        faults = {channel: self._fault(hop, channel) for channel in self._good_s}
        for channel, fault in faults.items():
            self._good_s[channel] = 0 if fault else self._good_s[channel] + HOP_S
        self._bad_s = self._bad_s + HOP_S if faults[self.channel] else 0
        needed_s = LEAVE_AFTER_S if self._bad_s >= LEAVE_AFTER_S else RETURN_AFTER_S
        best = next((channel for channel, good_s in self._good_s.items() if good_s >= needed_s), self.channel)
        order = self._stream.preferred
        if self._bad_s >= LEAVE_AFTER_S or order.index(best) < order.index(self.channel):
            self.channel = best
        return faults[self.channel]

    def _fault(self, hop: Block, channel: int) -> ContactFault | None:
        if hop.lead_off is not None and hop.lead_off[:, channel].any():
            return "lead_off"
        return contact_fault(hop.eeg_uv[:, channel], self._stream.limits_uv)
