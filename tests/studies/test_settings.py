from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from burnthrough.errors import InputError
from burnthrough.studies.choices import parse_detectors
from burnthrough.studies.settings import build_study


def test_detectors_take_parameters_and_labels(tmp_path, monkeypatch):
    (tmp_path / "a [1]").mkdir()
    (tmp_path / "a [1]/é.py").write_text("def mine(cut, k=1): ...")
    monkeypatch.chdir(tmp_path)
    text = "amf, beam[average=os, look_deg=[-5,5]],amf[label=fan,look_deg=-9:9:3],"
    text += "a [1]/é.py:mine[k=2],"
    assert {label: (c.type, c.parameters) for label, c in parse_detectors(text).items()} == {
        "amf": ("amf", {}),
        "beam[average=os,look_deg=[-5,5]]": ("beam", {"average": "os", "look_deg": [-5, 5]}),
        "fan": ("amf", {"look_deg": "-9:9:3"}),
        "mine[k=2]": (f"{tmp_path}/a [1]/é.py:mine", {"k": 2}),
    }


def test_settings_reach_every_group():
    changes = ["scene.jnr_db=None", "array.channels=4", "covariance.loading=0.1"]
    study = build_study(
        "pfa", "amf,ace[look_deg=3]", [*changes, "detector.look_deg=9"], vary="burst=5,1,3"
    )
    assert [(each.burst, each.jnr_db) for each in study.scenes()] == [(n, None) for n in (1, 3, 5)]
    assert (study.window.training, study.trials) == (4, 100_000)
    assert study.covariance.parameters == {"loading": 0.1}
    assert [each.parameters["look_deg"] for each in study.detectors.values()] == [9, 3]


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("pdd", {}, "Did you mean 'pd'"),
        ("pd", {"detectors": "amff"}, "Did you mean 'amf'"),
        ("pd", {"detectors": "amf,amf"}, "Two detectors"),
        ("pd", {"detectors": "cfar"}, "not a detector"),
        ("pd", {"detectors": "beam[os]"}, "not NAME=VALUE"),
        ("pd", {"detectors": "beam[averag=os]"}, "Did you mean 'average'"),
        ("pd", {"detectors": "beam[average=os"}, "Cannot read"),
        ("pd", {"detectors": ""}, "1 to 32"),
        ("pd", {"vary": "snr_db=1,2"}, "Did you mean 'scnr_db'"),
        ("pd", {"vary": "scnr_db=0:9:0"}, "first, last, step"),
        ("pd", {"vary": "scnr_db=0:1e9:1"}, "first, last, step"),
        ("pd", {"vary": "jnr_db=loud"}, "scene.jnr_db is 'loud'"),
        ("pd", {"settings": ["scene.jnr=3"]}, "Did you mean 'jnr_db'"),
        ("pd", {"settings": ["source.seed=3"]}, "no 'source' to set"),
        ("pd", {"thresholds": "scene", "pfa": 1e-12}, "too few"),
        ("pfa", {"settings": ["scene.scnr_db=3"]}, "no target"),
        ("roc", {"vary": "jnr_db=1,2"}, "Leave out --vary"),
        ("roc", {"pfa": 1e-7}, "raise --pfa"),
    ],
)
def test_a_bad_study_is_refused(kind, options, message):
    with pytest.raises(InputError, match=message):
        build_study(kind, **options)


WORDS = ["amf", "scnr_db=", "scene.", "array.positions", "label=", "none", "nan", "inf", "1", "0"]
TYPED = st.lists(st.sampled_from([*WORDS, *"[],=:.- {}'\"\n"]), max_size=7).map("".join)


@settings(max_examples=150)
@given(TYPED)
def test_whatever_is_typed_gives_a_study_or_an_input_error(text):
    for options in {"detectors": text}, {"vary": text}, {"settings": [text]}:
        with suppress(InputError):
            assert build_study("pd", **{"detectors": "amf"} | options).scenes()
