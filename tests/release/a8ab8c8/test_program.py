"""Every answer is still the one that release a8ab8c8 gave. Later releases may only add to them."""

import json

import pytest

from tests.release.a8ab8c8.program import QUESTIONS, STORED
from tests.release.a8ab8c8.test_stored import ERRORS
from tests.release.using import assert_covers

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ANSWERS = json.loads((STORED / "answers.json").read_text())


@pytest.mark.parametrize("name", ANSWERS)
def test_the_answer_is_the_release_s(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_covers(QUESTIONS[name](), ANSWERS[name], name, ERRORS)


def test_the_release_has_answered_every_question():
    assert QUESTIONS.keys() == ANSWERS.keys()
