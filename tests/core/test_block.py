"""What every shipped block must keep to. A new one is enrolled through the catalogue."""

import inspect

import numpy as np
import pytest

from burnthrough import Block, Frame, InputError, Stream, param
from burnthrough.core.catalogue import SHIPPED, block_class, make_block
from burnthrough.core.frame import ARRAYS, PASSING, RECORDS
from burnthrough.core.parameters import Parameters, validated
from burnthrough.core.records import coordinates
from burnthrough.core.text import csv_text, read_text


@pytest.mark.parametrize("name", SHIPPED)
def test_it_declares_itself(name):
    kind = block_class(name)
    assert inspect.cleandoc(kind.__doc__).splitlines()[0].endswith(".")
    assert all(field.description for field in kind.model_fields.values())
    known = {*ARRAYS, *RECORDS, *PASSING}
    assert {*kind.needs, *kind.wants, *kind.adds, *kind.drops} <= known
    assert kind.stateless or not kind.heavy
    assert getattr(kind, "title", name) == name
    with pytest.raises(InputError, match="has no parameter 'nonsense'"):
        make_block("block", name, {"nonsense": 1})


class Part(Parameters):
    size_m: float = param(1.0, "How large", ge=0)


class Whole(Block):
    parts: list[Part] = param([], "Its parts")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"part": []}, "whole has no parameter 'part'. Did you mean 'parts'"),
        ({"parts": [{"size": 1}]}, "whole.parts.0 has no parameter 'size'. Did you mean 'size_m'"),
        ({"parts": [{}, {"size_m": -1}]}, "whole.parts.1.size_m is -1, but .* It is: How large"),
        ({"parts": [{"size_m": float("nan")}]}, "finite"),
    ],
)
def test_a_wrong_parameter_is_named(values, message):
    with pytest.raises(InputError, match=message):
        validated(Whole, values, "whole")


def test_a_fresh_copy_has_the_parameters_and_no_state():
    block = Whole(parts=[{"size_m": 2}])
    block.count = 3
    assert block.fresh().settings() == block.settings() == {"parts": [{"size_m": 2}]}
    assert not hasattr(block.fresh(), "count")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_text_is_read_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "file").write_bytes("a = 'é'\r\nb\r\n".encode(encoding))
    assert read_text(tmp_path / "file") == "a = 'é'\nb\n"


def test_csv_fields_stay_text():
    assert [csv_text(text) for text in ("amf", "=1+1", 'a,"b"')] == ["amf", "'=1+1", '"a,""b"""']


def test_dwells_that_cycle_through_prfs_have_their_own_times_and_speeds():
    stream = Stream(
        channels=1, pulses_per_frame=10, doppler=True, prfs_hz=(1e3, 2e3), velocity_step_mps=2.0
    )
    dwell = Frame(stream, {}, first_pulse=30).dwell
    assert dwell == pytest.approx((3, 1, 0.025, 2e3))
    known = coordinates(stream.changed(frame_interval_s=1.0), np.array([7, 17, 27]), np.zeros(3))
    assert {name: values.tolist() for name, values in known.items()} == {
        "frame": [0, 0, 1],
        "dwell": [0, 1, 0],
        "doppler_bin": [2, 2, 2],
        "time_s": [0, 0.01, 1],
        "velocity_mps": [4, 8, 4],
    }
