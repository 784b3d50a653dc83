import json
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.messages import Reply, SetMode
from gateway.mqtt import commands
from gateway.mqtt.commands import BURST, MAX_BYTES, PER_SECOND, CommandGate, Refusal
from gateway.mqtt.session import Incoming


def incoming(retained=False, **fields):
    payload = json.dumps({"command": "set_mode", "mode": "cpr"} | fields)
    return Incoming("eeg/v1/amb/command", payload.encode(), retained)


def sent_ago(seconds):
    return (datetime.now(UTC) - timedelta(seconds=seconds)).isoformat()


def test_a_recent_command_passes_once():
    gate = CommandGate()
    assert isinstance(gate.admit(incoming(id="a", time=sent_ago(1))), SetMode)
    assert gate.admit(incoming(id="a", time=sent_ago(1))) is None


def test_a_retained_command_is_ignored():
    assert CommandGate().admit(incoming(retained=True)) is None


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"time": sent_ago(300)}, "stale"),
        ({"time": sent_ago(-86_400)}, "stale"),
        ({"time": "0001-01-01T00:00:00+23:00"}, "stale"),
        ({"time": "2026-01-01T00:00:00"}, "time: "),
        ({"mode": "turbo"}, "mode: "),
        ({"mod": "cpr"}, "mod: "),
        ({"command": "reboot"}, "command: "),
    ],
)
def test_a_refusal_names_the_cause_and_echoes_the_id(fields, cause):
    refusal = CommandGate().admit(incoming(id="a", **fields))
    assert refusal.id == "a" and cause in refusal.error


def test_an_oversized_command_is_refused_unread():
    assert "at most" in CommandGate().admit(incoming(id="x" * MAX_BYTES)).error


def test_a_flood_gets_one_complaint_a_second_and_the_allowance_returns(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 100.0)
    monkeypatch.setattr(commands, "time", clock)
    gate = CommandGate()
    for now_s, allowed in ((100.0, BURST), (101.0, PER_SECOND)):
        clock.monotonic = lambda now_s=now_s: now_s
        verdicts = [type(gate.admit(incoming())) for _ in range(500)]
        assert (verdicts.count(SetMode), verdicts.count(Refusal)) == (allowed, 1)


ANY_JSON = st.recursive(st.none() | st.floats() | st.text(), st.lists, max_leaves=4)
NEAR_MISSES = st.dictionaries(st.sampled_from(["command", "id", "bpm", "time"]), ANY_JSON).map(json.dumps)


@given(
    st.binary(min_size=1) | (NEAR_MISSES | st.sampled_from(["[" * 4000, '{"id": "\\ud800"}'])).map(str.encode)
)
def test_any_nonsense_gets_a_reply_that_can_be_sent(payload):
    refusal = CommandGate().admit(Incoming("eeg/v1/amb/command", payload, False))
    assert len(Reply(gateway="amb", ok=False, id=refusal.id, error=refusal.error).model_dump_json()) < 2000
