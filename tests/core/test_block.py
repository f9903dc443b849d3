"""What every shipped block must keep to. A new one is enrolled through the catalogue."""

import inspect

import pytest

from burnthrough import Block, InputError, param
from burnthrough.core.catalogue import SHIPPED, block_class, make_block
from burnthrough.core.frame import ARRAYS, DWELL_ARRAYS, RECORDS
from burnthrough.core.parameters import Parameters, validated
from burnthrough.core.text import csv_text, read_text


@pytest.mark.parametrize("name", SHIPPED)
def test_it_declares_itself(name):
    kind = block_class(name)
    assert inspect.cleandoc(kind.__doc__).splitlines()[0].endswith(".")
    assert all(field.description for field in kind.model_fields.values())
    known = {*ARRAYS, *DWELL_ARRAYS, *RECORDS}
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
