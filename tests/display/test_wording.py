import pytest

from gateway.display.wording import REASONS, clock, headline, tiles
from gateway.messages import ModelStatus, Score
from tests.rigs.screens import reading, recovery, score, status


@pytest.mark.parametrize("reason", [*REASONS, "a_reason_from_a_newer_gateway"])
def test_a_withheld_score_is_no_news_and_says_why_in_words(reason):
    shown = headline(reading(5, reason), None, None)
    assert (shown.tone, shown.word) == ("withheld", "No score")
    assert " " in shown.why
    assert "_" not in shown.why
    assert shown.evidence == "Trained on simulation only · svm-1"


@pytest.mark.parametrize(
    "odd", [Score(value=None, label="high"), Score(value=0.9), Score(value=0.9, label="fine")]
)
def test_only_a_known_label_with_a_value_is_a_verdict(odd):
    assert headline(reading(5, scores={"carotid_flow": odd}), None, None).tone == "withheld"


def test_more_is_calm_for_flow_and_a_concern_for_pressure():
    def injured(label):
        return reading(5, mode="head-injury", scores={"icp": score(label)})

    readings = [reading(5, "high"), reading(5, "low"), injured("raised"), injured("normal")]
    assert [headline(each, None, None).tone for each in readings] == ["calm", "concern", "concern", "calm"]


def test_evidence_comes_from_the_status_while_the_score_has_none_and_is_never_assumed():
    running = status(models={"carotid_flow": ModelStatus(model="mlp-2", evidence="animal")})
    bare = reading(5, scores={"carotid_flow": Score(value=None, reason="gap")})
    assert headline(bare, None, running).evidence == "Fitted to animal data · mlp-2"
    anonymous = reading(5, scores={"carotid_flow": Score(value=0.9, label="high")})
    assert headline(anonymous, None, running).evidence == "Evidence unknown"


def test_the_background_after_arrest_is_a_plain_trend_that_lapses():
    def shown(t, state="clean"):
        now = reading(t, mode="post-arrest", state=state)
        return headline(now, recovery(600), None), [tile.value for tile in tiles(now, recovery(600))]

    assert (shown(605)[0].tone, shown(605)[0].word) == ("plain", "Burst suppression")
    assert shown(605)[1] == ["51", "1.5"]
    for state, figures in (shown(631), shown(605, "lead_off"), shown(605, "compressions")):
        assert (state.tone, figures) == ("withheld", ["–", "–"])


def test_an_artifacts_amplitude_is_not_shown_as_the_eegs():
    values = [tiles(reading(5, mode="auto", state=state), None)[1].value for state in ("clean", "artifact")]
    assert values == ["18", "–"]


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"rate": 99.6}, ("Compressions", "100", "within 100–120")),
        ({"rate": 88}, ("Compressions", "88", "slow: under 100")),
        ({"state": "clean", "pause_s": 7.5}, ("Paused", "7", "without compressions")),
        ({"state": "gap", "pause_s": 7.5}, ("Compressions", "–", "cannot be seen")),
    ],
)
def test_the_compression_tile(fields, expected):
    tile = tiles(reading(5, **fields), None)[0]
    assert (tile.label, tile.value, tile.note) == expected


def test_the_clock_gains_hours_only_when_it_needs_them():
    assert [clock(s) for s in (0, 59.5, 3599, 3661)] == ["0:00", "0:59", "59:59", "1:01:01"]
