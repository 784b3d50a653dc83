"""A report as a FHIR R4 transaction. Its creates are conditional, so sending it twice adds nothing."""

import uuid
from typing import Any

from gateway.hospital.codes import Concept
from gateway.hospital.reports import Finding, Item, Report, Trace, decimal
from gateway.messages import iso_time

Json = dict[str, Any]

OURS = "urn:eeg-gateway"
MDC = "urn:iso:std:iso:11073:10101"
UCUM = "http://unitsofmeasure.org"
HL7 = "http://terminology.hl7.org/CodeSystem"

# As the Point-of-Care Device guide maps them: any other reason means that the measurement was invalid.
_ABSENT = {"warming_up": "temp-unknown", "no_model": "not-performed", "unknown": "unknown"}
_TEST_DATA = {"system": f"{HL7}/v3-ActReason", "code": "HTEST", "display": "test health data"}
_UNRELIABLE = {"system": f"{HL7}/v3-ObservationValue", "code": "UNRELIABLE", "display": "unreliable"}


def bundle(report: Report) -> Json:
    device = _entry(_device(report))
    observations = [_entry(_observation(report, each, device["fullUrl"])) for each in report.findings]
    return {"resourceType": "Bundle", "type": "transaction", "entry": [device, *observations]}


def _entry(resource: Json) -> Json:
    """Identifiers hold nothing that a search would need escaped: they are hashes, or a gateway's id."""
    token = "{system}|{value}".format(**resource["identifier"][0])
    return {
        "fullUrl": uuid.uuid5(uuid.NAMESPACE_URL, token).urn,
        "resource": resource,
        "request": {"method": "POST", "url": resource["resourceType"], "ifNoneExist": f"identifier={token}"},
    }


def _device(report: Report) -> Json:
    """It has no test label: the same gateway may replay a file today and meet a patient tomorrow."""
    gateway = report.message.gateway
    return {
        "resourceType": "Device",
        "identifier": [{"system": f"{OURS}:gateway", "value": gateway}],
        "deviceName": [{"name": gateway, "type": "user-friendly-name"}],
        "type": {"text": "Forehead EEG gateway (research instrument)"},
    }


def _observation(report: Report, finding: Finding, device_url: str) -> Json:
    case = {"system": f"{OURS}:case", "value": report.case}
    own_id = uuid.uuid5(uuid.NAMESPACE_URL, f"{OURS}:{report.id}:{finding.item.concept.code}")
    return {
        "resourceType": "Observation",
        "meta": _meta(report, finding),
        # The case is an identifier too, because that is the one search that every server offers.
        "identifier": [{"system": f"{OURS}:observation", "value": str(own_id)}, case],
        "status": "preliminary",
        **_coded_value(finding.item),
        "encounter": {"identifier": case},
        **_effective(report, finding),
        "note": [{"text": text} for text in (*report.notes, *finding.notes)],
        **({"method": _ours("model", finding.model)} if finding.model else {}),
        "device": {"reference": device_url},
        "component": [_coded_value(item) for item in (*finding.parts, report.case_time)],
    }


def _meta(report: Report, finding: Finding) -> Json:
    tags = [{"system": f"{OURS}:source", "code": report.message.source}]
    tags += [{"system": f"{OURS}:mark", "code": m} for m in report.marks if m != report.message.source]
    if finding.evidence:
        tags.append({"system": f"{OURS}:evidence", "code": finding.evidence})
    security = [_TEST_DATA] if report.is_test else []
    if finding.item.reason and finding.item.reason not in _ABSENT:
        security.append(_UNRELIABLE)
    return {"tag": tags, "security": security} if security else {"tag": tags}


def _effective(report: Report, finding: Finding) -> Json:
    time, value = report.message.time, finding.item.value
    if time is None:
        return {}
    if isinstance(value, Trace) and value.start:
        return {"effectivePeriod": {"start": iso_time(value.start), "end": iso_time(time)}}
    return {"effectiveDateTime": iso_time(time)}


def _coded_value(item: Item) -> Json:
    concept = item.concept
    coded = {"code": {"coding": [_coding(concept)], "text": concept.text}}
    unit = {"unit": concept.unit, "system": UCUM, "code": concept.unit}
    match item.value:
        case None:
            reason = item.reason or "unknown"
            absent = _ours("reason", reason)
            absent["coding"].insert(
                0, {"system": f"{HL7}/data-absent-reason", "code": _ABSENT.get(reason, "error")}
            )
            return coded | {"dataAbsentReason": absent}
        case str(word):
            return coded | {"valueCodeableConcept": _ours("value", word)}
        case Trace(samples, rate_hz):
            data = " ".join("E" if sample is None else decimal(sample) for sample in samples)
            sampled = {
                "origin": {"value": 0, **unit},
                "period": 1000 / rate_hz,
                "dimensions": 1,
                "data": data,
            }
            return coded | {"valueSampledData": sampled}
        case number:
            return coded | {"valueQuantity": {"value": number, **unit}}


def _coding(concept: Concept) -> Json:
    if concept.mdc_name:
        return {"system": MDC, "code": concept.code, "display": concept.mdc_name}
    return {"system": f"{OURS}:measure", "code": concept.code, "display": concept.text}


def _ours(system: str, code: str) -> Json:
    return {"coding": [{"system": f"{OURS}:{system}", "code": code}], "text": code}
