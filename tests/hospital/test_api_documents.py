"""The published schemas, the AsyncAPI document and the example subscriber."""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from gateway.messages import Reading, Reply, SetMode, Status
from gateway.mqtt.topics import topic_for
from gateway.schemas import documents
from tests.rigs.mosquitto import Subscriber
from tests.rigs.processes import wait_until
from tests.rigs.scripted_cases import FLOW, monitor_messages, reading

API = Path(__file__).parents[2] / "docs" / "api"


@cache
def validator(name):
    schema = json.loads((API / f"{name}.schema.json").read_text())
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_the_committed_documents_are_current():
    committed = {path.name: json.loads(path.read_text()) for path in API.glob("*.json")}
    assert committed == documents(), "run: python -m gateway.schemas docs/api"


def test_the_monitors_output_fits_its_schema_and_has_a_channel():
    channels = json.loads((API / "asyncapi.json").read_text())["channels"]
    others = [Status(gateway="amb-12", state="offline"), Reply(gateway="amb-12", ok=True)]
    for message in [*monitor_messages(), *others]:
        if message.name != "wave" or message.seq % 40 == 0:  # they are long, and much alike
            payload = json.loads(message.model_dump_json())
            validator(message.name).validate(payload)
            assert channels[message.name]["address"].format(**payload) == topic_for("amb-12", message.topic)


@pytest.mark.parametrize(
    "change", [{"source": "real"}, {"schema": 2}, {"scores": {"ebri": {}}}, {"seq": ...}]
)
def test_a_schema_refuses_a_wrong_or_missing_field_but_not_a_new_one(change):
    payload = json.loads(reading().model_dump_json()) | {"added_later": 1}
    assert validator(Reading.name).is_valid(payload)
    assert not validator(Reading.name).is_valid({k: v for k, v in (payload | change).items() if v is not ...})


def test_the_command_schema_needs_the_commands_name():
    assert validator("command").is_valid(json.loads(SetMode(mode="cpr").model_dump_json()))
    assert not validator("command").is_valid({"mode": "cpr"})
    assert not validator("command").is_valid({"command": "heart_rate", "bpm": 900})


def test_the_example_subscriber_prints_scores_and_reasons(broker, tmp_path):
    message = reading(scores={"carotid_flow": FLOW, "ebri": {"value": None, "reason": "gap"}})
    output = tmp_path / "output"
    command = [sys.executable, API / "subscriber.py", "127.0.0.1", str(broker.port)]
    with output.open("w") as file, subprocess.Popen(command, stdout=file) as process:
        try:
            with Subscriber(broker.port, "unused") as gateway:
                gateway.client.publish("eeg/v1/amb-12/reading", message.model_dump_json(), qos=1, retain=True)
                wait_until(lambda: output.read_text().count("\n") >= 3)
        finally:
            process.kill()
    assert output.read_text().splitlines() == [
        "amb-12 [live] t=0.5 signal: clean",
        "amb-12 [live] t=0.5 carotid_flow: 0.91 (svm-1, evidence simulated)",
        "amb-12 [live] t=0.5 ebri: no score (gap)",
    ]
