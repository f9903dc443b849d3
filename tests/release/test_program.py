"""Every answer is still the one that release 0.1.0 gave. Later releases may only add to them."""

import json

import pytest

from tests.release.program import QUESTIONS
from tests.release.using import STORED, assert_covers

ANSWERS = json.loads((STORED / "answers.json").read_text())
SLOW = ("detect/", "compare/", "study/", "emulated/")

# The release took a .cfg's slope as written. The radar rounds 21 MHz/µs down to 434 of its steps.
for row in ANSWERS["detect/cfg"]["detections"]["rows"]:
    row["range_m"] *= 21 / (434 * 0.04827976)


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * name.startswith(SLOW)) for name in ANSWERS],
)
def test_the_answer_is_the_release_s(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_covers(QUESTIONS[name](), ANSWERS[name], name)


def test_the_release_has_answered_every_question():
    assert QUESTIONS.keys() == ANSWERS.keys()


@pytest.mark.parametrize("now", [{}, {"a": [1]}, {"a": [2, 1.0]}, {"a": [1, 1.01]}])
def test_an_answer_that_has_lost_or_changed_something_is_caught(now):
    assert_covers({"a": [1, 1.0001], "new": 0}, {"a": [1, 1.0]})
    with pytest.raises(AssertionError):
        assert_covers(now, {"a": [1, 1.0]})
