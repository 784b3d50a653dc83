"""A report as an HL7 v2.6 ORU^R01, and the reading of its acknowledgement."""

from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import count
from typing import NamedTuple

from gateway.hospital.codes import Concept
from gateway.hospital.reports import Finding, Item, Report, Trace, decimal, plain

APPLICATION = "EEG-GATEWAY"
OURS = "99EEG"  # a local coding system is called 99zzz

_ESCAPES = str.maketrans({"\\": "\\E\\", "|": "\\F\\", "^": "\\S\\", "&": "\\T\\", "~": "\\R\\"})


class Acknowledgement(NamedTuple):
    code: str
    control_id: str
    text: str

    @property
    def accepted(self) -> bool:
        return self.code in ("AA", "CA")


def oru(report: Report, now: datetime) -> str:
    message = report.message
    segments = [
        _header(report, now),
        # The case stands in for the patient, and name type U says that the name is unspecified.
        _segment("PID", {1: "1", 3: _field(report.case, "", "", APPLICATION, "U"), 5: "^^^^^^U"}),
        _segment(
            "OBR",
            {
                1: "1",
                3: _field(report.id, APPLICATION),
                4: _field(message.name, f"EEG {message.name}", OURS),
                7: _time(message.time),
                25: "R",
            },
        ),
        *_notes(report.notes),
    ]
    numbers = count(1)
    for group, finding in enumerate([*report.findings, Finding(report.case_time)], 1):
        for index, item in enumerate((finding.item, *finding.parts)):
            fields = {1: str(next(numbers)), 4: f"{group}.{index}", 18: _field(message.gateway, APPLICATION)}
            segments.append(_segment("OBX", fields | _result(item, message.time) | _method(finding)))
            absent = [f"No value: {item.reason}"] if item.value is None else []
            segments += _notes(absent + (finding.notes if index == 0 else []))
    return "".join(f"{segment}\r" for segment in segments)


def read_acknowledgement(text: str) -> Acknowledgement | None:
    """None if it is not one. The reply's own MSH says what separates its fields."""
    header, *segments = text.strip().replace("\n", "\r").split("\r")
    if header.startswith("MSH") and (separator := header[3:4]):
        for name, code, control_id, reason, *_ in ([*each.split(separator), "", "", ""] for each in segments):
            if name == "MSA":
                errors = [each for each in segments if each.startswith("ERR")]
                return Acknowledgement(code, control_id, plain(" ".join([reason, *errors])))
    return None


def _header(report: Report, now: datetime) -> str:
    fields = {
        2: "^~\\&",
        3: APPLICATION,
        4: _field(report.message.gateway),
        7: _time(now),
        9: "ORU^R01^ORU_R01",
        10: report.id,
        11: "T" if report.is_test else "P",
        12: "2.6",
        18: "UNICODE UTF-8",
    }
    return _segment("MSH", {number - 1: value for number, value in fields.items()})  # MSH-1 is the bar itself


def _result(item: Item, time: datetime | None) -> dict[int, str]:
    """Status R is a result that no clinician has verified; X is one that could not be obtained."""
    concept = item.concept
    fields = {3: _coded(concept), 11: "R", 14: _time(time)}
    unit = {6: _field(concept.unit, concept.unit, "UCUM")} if concept.unit else {}
    match item.value:
        case None:
            return fields | {11: "X"}
        case str(word):
            return fields | {2: "CWE", 5: _field(word, word, OURS)}
        case Trace(samples, _, start):
            data = "^".join("" if sample is None else decimal(sample) for sample in samples)
            return fields | unit | {2: "NA", 5: data, 14: _time(start)}
        case number:
            return fields | unit | {2: "NM", 5: decimal(number)}


def _method(finding: Finding) -> dict[int, str]:
    """The evidence is in a field as well as in a note, because many receivers drop notes."""
    methods = [_field(finding.model, "Model", OURS)] if finding.model else []
    if finding.evidence:
        methods.append(_field(f"evidence_{finding.evidence}", f"Evidence: {finding.evidence}", OURS))
    return {17: "~".join(methods)}


def _coded(concept: Concept) -> str:
    if concept.mdc_name:
        return _field(concept.code, concept.mdc_name, "MDC")
    return _field(concept.code, concept.text, OURS)


def _notes(texts: list[str]) -> Iterator[str]:
    return (_segment("NTE", {1: str(number), 3: _field(text)}) for number, text in enumerate(texts, 1))


def _time(moment: datetime | None) -> str:
    return f"{moment.astimezone(UTC):%Y%m%d%H%M%S.%f}"[:-3] + "+0000" if moment else ""


def _field(*components: str) -> str:
    return "^".join(component.translate(_ESCAPES) for component in components)


def _segment(name: str, fields: dict[int, str]) -> str:
    return "|".join([name, *(fields.get(number, "") for number in range(1, max(fields) + 1))])
