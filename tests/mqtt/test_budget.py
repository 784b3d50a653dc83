from gateway.messages import Reading, Signal, Snippet
from gateway.mqtt.budget import OVERHEAD_BYTES, UplinkBudget

READING = Reading(gateway="amb", mode="cpr", signal=Signal(state="clean"), features={}, scores={})


def snippet(reason):
    return Snippet(gateway="amb", reason=reason, rate_hz=250, samples_uv=[])


def test_an_hour_of_thirty_to_two_stays_under_10_mb_and_an_alerts_snippet_still_goes():
    budget, sent_bytes, pauses = UplinkBudget(), 0, 0
    for step in range(7200):
        assert budget.admit(READING, 950)
        sent_bytes += 950 + OVERHEAD_BYTES
        if step % 44 == 0 and budget.admit(snippet("pause"), 14_000):
            pauses += 1
    assert 20 < pauses < 164 and budget.withheld == 164 - pauses
    assert sent_bytes + pauses * (14_000 + OVERHEAD_BYTES) < 10_000_000
    assert budget.admit(snippet("alert/low_carotid_flow"), 14_000)


def test_readings_are_never_withheld():
    budget = UplinkBudget()
    assert all(budget.admit(READING, 5000) for _ in range(100))
    assert not budget.admit(snippet("request"), 14_000)
