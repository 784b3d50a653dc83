"""Units as files spell them. A wrong guess would turn a live brain into a flat one, so none is made."""

import re

# Besides u and µ: µ read in the wrong code page (UTF-8, DOS, Shift JIS, GBK).
_MICRO = "u|µ|μ|âµ|âμ|î¼|æ|ƒê|¦ì|micro|mikro|mc"
_VOLT = "(v|volts?)"
_MICROVOLTS = {
    re.compile(rf"({_MICRO}){_VOLT}|㎶"): 1.0,
    re.compile(rf"(m|milli){_VOLT}|㎷"): 1e3,
    re.compile(_VOLT): 1e6,
    re.compile(rf"(n|nano){_VOLT}"): 1e-3,
}
_STANDARD_GRAVITY = 9.80665
_G = {"g": 1.0, "mg": 1e-3} | dict.fromkeys(("m/s2", "m/s^2", "m/s²", "m/s/s", "ms2"), 1 / _STANDARD_GRAVITY)


def microvolts_per(unit: str) -> float | None:
    spelling = re.sub(r"[\s_.-]", "", unit.lower())
    return next((factor for pattern, factor in _MICROVOLTS.items() if pattern.fullmatch(spelling)), None)


def g_per(unit: str) -> float | None:
    return _G.get(unit.lower().replace(" ", ""))


def split_unit(heading: str) -> tuple[str, str]:
    """A column's name and unit, from `Fp1 (µV)`, `Fp1 [mV]`, `eeg_uv`, `EEG in mV` or just `uV`."""
    heading = heading.replace("\uff08", "(").replace("\uff09", ")")  # as East Asian keyboards type them
    bracketed = re.fullmatch(r"(.*?)[\s_]*[(\[]\s*([^()\[\]]*?)\s*[)\]]", heading)
    if bracketed and (_is_unit(bracketed[2]) or bracketed[2].lower() in ("counts", "count", "adc", "a.u.")):
        return bracketed[1] or heading, bracketed[2]
    suffixed = re.fullmatch(r"(.+?)(?: in |[\s_/,.-]+)([^\s_/,.-]+)", heading)
    if suffixed and _is_unit(suffixed[2]):
        return suffixed[1], suffixed[2]
    return heading, heading if microvolts_per(heading) else ""


def _is_unit(text: str) -> bool:
    return bool(microvolts_per(text) or g_per(text))
