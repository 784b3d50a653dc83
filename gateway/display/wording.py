"""What the screens say. The page, the board and the terminal all take their words from here."""

from dataclasses import dataclass
from typing import Literal

from gateway.messages import Alert, Evidence, Mode, Reading, Recovery, Score, SignalState, Status
from gateway.samples import Source

# `withheld` and `absent` are never news about the patient; `plain` is a measurement without a verdict.
Tone = Literal["calm", "concern", "plain", "withheld", "absent"]

TARGET_RATE = (100, 120)  # compressions a minute
RECOVERY_LASTS_S = 30  # three of its periods

MODE_NAMES: dict[Mode, str] = {
    "auto": "Auto",
    "cpr": "CPR",
    "head-injury": "Head injury",
    "post-arrest": "Post-arrest",
}
SOURCES: dict[Source, str] = {"live": "", "replay": "REPLAYED RECORDING", "simulated": "SIMULATED PATIENT"}
EVIDENCE: dict[Evidence, str] = {
    "simulated": "Trained on simulation only",
    "animal": "Fitted to animal data",
    "clinical": "Fitted to clinical data",
}
SIGNALS: dict[SignalState, str] = {
    "clean": "Signal clean",
    "compressions": "Compressions",
    "artifact": "Interference",
    "lead_off": "Electrode off",
    "gap": "Signal missing",
}
MARKS = {"shock": "Shock", "drug": "Drug", "rosc": "Pulse back", "note": "Note"}
REASONS = {
    "warming_up": "Collecting a few seconds of signal.",
    "gap": "Signal is missing from the patch.",
    "lead_off": "An electrode is off. Press the patch on.",
    "artifact": "Movement or noise hides the EEG.",
    "compressions": "Compressions hide the EEG. Do not pause for a score.",
    "artifact_remains": "Compressions hide the EEG. Do not pause for a score.",
    "not_sustained": "Activity is too brief to be told from interference.",
    "out_of_range": "This EEG is unlike any the model knows.",
    "no_model": "No model is installed for this score.",
}


@dataclass(frozen=True)
class Headline:
    """The one large state."""

    tone: Tone
    subject: str
    word: str
    why: str
    evidence: str = ""


@dataclass(frozen=True)
class Tile:
    """A smaller figure beside the headline. It never warns: alerts do, with their delays and limits."""

    tone: Tone
    label: str
    value: str
    unit: str = ""
    note: str = ""


@dataclass(frozen=True)
class Classifier:
    score: str
    subject: str
    verdicts: dict[str, tuple[Tone, str]]


CLASSIFIERS: dict[Mode, Classifier] = {
    "cpr": Classifier(
        "carotid_flow",
        "Brain blood flow",
        {
            "high": ("calm", "EEG suggests 30 % of normal flow or more. Not a pulse check."),
            "low": ("concern", "EEG suggests under 30 % of normal flow. Not a prognosis."),
        },
    ),
    "head-injury": Classifier(
        "icp",
        "Brain pressure",
        {
            "normal": ("calm", "EEG suggests under 25 mmHg. Does not rule out injury."),
            "raised": ("concern", "EEG suggests 25 mmHg or more."),
        },
    ),
}


def verdict(reading: Reading) -> tuple[Tone, str] | None:
    """The tone and meaning of the mode's score. None unless it is one that may be shown."""
    classifier = CLASSIFIERS.get(reading.mode)
    if classifier is None or (score := reading.scores.get(classifier.score)) is None or score.value is None:
        return None
    return classifier.verdicts.get(score.label or "")


def headline(reading: Reading, recovery: Recovery | None, status: Status | None) -> Headline:
    if reading.mode in CLASSIFIERS:
        return _classified(reading, status)
    state = reading.signal.state
    if state in ("lead_off", "gap"):
        return Headline("withheld", "EEG", "No signal", REASONS[state])
    if reading.mode == "auto":
        return Headline("withheld", "EEG", "Watching", "No score yet. CPR is detected automatically.")
    if state == "compressions":
        return Headline("withheld", "EEG background", "No trend", "Compressions hide the EEG.")
    if (recovery := _current(recovery, reading)) is None or recovery.continuity is None:
        return Headline("withheld", "EEG background", "No trend", "Waiting for enough clean signal.")
    continuity = plain_words(recovery.continuity).capitalize()
    why = "Over the last minute. A trend, not a prognosis."
    return Headline("plain", "EEG background", continuity, why, "Measured; no model is used")


def tiles(reading: Reading, recovery: Recovery | None) -> list[Tile]:
    if reading.mode == "cpr":
        return [_compressions(reading), _ebri(reading)]
    if reading.mode == "post-arrest":
        recovery = _current(recovery, reading) if reading.signal.state in ("clean", "artifact") else None
        suppression, siq = (
            (recovery.suppression_ratio, recovery.siq.get("mean")) if recovery else (None, None)
        )
        return [
            _figure("Suppression", suppression, "%", "of the last minute"),
            _figure("Information, SIQ", siq, "bits", "mean of the bands", digits=1),
        ]
    # Amplitude under any artifact is the artifact's.
    magnitude = reading.features.get("magnitude") if reading.signal.state == "clean" else None
    amplitude = _figure("EEG amplitude", magnitude, "µV", "peak over 2 s")
    if reading.mode == "head-injury":
        return [_figure("Heart rate", reading.heart_rate, "/min", "as last given"), amplitude]
    return [_compressions(reading), amplitude]


def evidence_line(model: str | None, evidence: Evidence | None) -> str:
    if model is None and evidence is None:
        return ""
    return " · ".join(filter(None, [EVIDENCE[evidence] if evidence else "Evidence unknown", model]))


def plain_words(code: str) -> str:
    return code.replace("_", " ").replace("-", " ")


def alert_name(alert: Alert) -> str:
    return f"{alert.text} (advisory)" if alert.advisory else alert.text


def clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes}:{second:02}" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def _classified(reading: Reading, status: Status | None) -> Headline:
    classifier = CLASSIFIERS[reading.mode]
    score = reading.scores.get(classifier.score, Score(value=None))
    evidence = evidence_line(score.model, score.evidence)
    if shown := verdict(reading):
        tone, why = shown
        return Headline(
            tone, classifier.subject, str(score.label).upper(), why, evidence or "Evidence unknown"
        )
    if not evidence and status and (running := status.models.get(classifier.score)):
        evidence = evidence_line(running.model, running.evidence)
    why = REASONS.get(score.reason or "") or f"Withheld: {plain_words(score.reason or 'no reason given')}."
    return Headline("withheld", classifier.subject, "No score", why, evidence)


def _current(recovery: Recovery | None, reading: Reading) -> Recovery | None:
    return recovery if recovery and reading.t - recovery.t <= RECOVERY_LASTS_S else None


def _figure(label: str, value: float | None, unit: str, note: str, digits: int = 0) -> Tile:
    if value is None:
        return Tile("withheld", label, "–", note="not available")
    return Tile("plain", label, f"{value:.{digits}f}", unit, note)


def _compressions(reading: Reading) -> Tile:
    cpr = reading.cpr
    if reading.signal.state in ("lead_off", "gap"):
        return Tile("withheld", "Compressions", "–", note="cannot be seen")
    if cpr and cpr.pause_s:
        return Tile("plain", "Paused", f"{int(cpr.pause_s)}", "s", "without compressions")
    if reading.signal.compression_rate is None:
        note = "none seen" if reading.signal.state == "clean" else "rate not known"
        return Tile("withheld", "Compressions", "–", note=note)
    rate, (slowest, fastest) = round(reading.signal.compression_rate), TARGET_RATE
    if cpr and cpr.machine:
        note = "steady, as a machine"
    elif slowest <= rate <= fastest:
        note = f"within {slowest}–{fastest}"
    else:
        note = f"slow: under {slowest}" if rate < slowest else f"fast: over {fastest}"
    return Tile("plain", "Compressions", f"{rate}", "/min", note)


def _ebri(reading: Reading) -> Tile:
    # It estimates end-tidal CO2, a figure on which crews decide to stop. So it is never called that here.
    ebri, delta = reading.scores.get("ebri"), reading.scores.get("delta_ebri")
    if ebri is None or ebri.value is None:
        return Tile("withheld", "Circulation, EBRI", "–", note="no score")
    change = "" if delta is None or delta.value is None else f"{round(delta.value):+d} in 10 s"
    evidence = f"evidence: {ebri.evidence or 'unknown'}"
    return Tile("plain", "Circulation, EBRI", f"{round(ebri.value)}", change.replace("-", "−"), evidence)
