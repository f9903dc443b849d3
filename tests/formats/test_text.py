import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from burnthrough.chain.sources.file import FileSource
from burnthrough.errors import InputError
from burnthrough.formats import text
from tests.formats.saving import Read, noise

VALUES = noise((12, 16)) / 16
SPELLINGS = {
    "numpy": lambda z: f"({z.real:.18e}{z.imag:+.18e}j)",
    "old numpy": lambda z: f"({z.real:.6e}+{z.imag:.6e}j)",
    "python": lambda z: str(complex(z)),
    "writematrix": lambda z: f"{z.real:g}{z.imag:+g}i",
    "disp": lambda z: f"{z.real:.4f} {'+-'[bool(z.imag < 0)]} {abs(z.imag):.4f}i",
    "engineer": lambda z: f"{z.real:g}{'+-'[bool(z.imag < 0)]}j{abs(z.imag):g}",
    "real": lambda z: f"{z.real:g}",
}
TITLES = ["", "Trial 7, 30° left\n\n", "# 12 chirps\n", "sep=;\n", "fs,4e6\nAll values in volts\n"]


def read(folder, content, encoding="utf-8", newline="\n", **options):
    (folder / "a.csv").write_text(content, encoding, newline=newline)
    return Read(folder / "a.csv", **(options or {"axes": "pulse,sample"}))


def table(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


@settings(max_examples=120, derandomize=True, deadline=None)
@given(
    spelling=st.sampled_from(list(SPELLINGS)),
    separator=st.sampled_from([",", ", ", ";", "\t", "  ", "|"]),
    comma=st.booleans(),
    quoted=st.booleans(),
    trailing=st.booleans(),
    title=st.sampled_from(TITLES),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_dialect(
    tmp_path_factory, spelling, separator, comma, quoted, trailing, title, encoding, newline
):
    def cell(value):
        spelled = SPELLINGS[spelling](value).replace(".", ".,"[comma])
        return f'"{spelled}"' if quoted or (comma and "," in separator) else spelled

    content = title + table([[*map(cell, row), *[""] * trailing] for row in VALUES], separator)
    found = read(tmp_path_factory.mktemp("a"), content + "\n", encoding, newline)
    expected = VALUES.real if spelling == "real" else VALUES
    np.testing.assert_array_equal(found.cube[..., 0], expected)
    assert not found.warnings


COLUMNS = np.column_stack([VALUES.real.ravel(), VALUES.imag.ravel()]).tolist()


@pytest.mark.parametrize(
    "content",
    [
        table(COLUMNS),
        table([("I (V)", "Q (V)"), *COLUMNS], " "),
        table([("Imag", "Real"), *(row[::-1] for row in COLUMNS)], ";"),
        table([("", 0, 1), *((n, *row) for n, row in enumerate(COLUMNS))]),
        table([(n * 2.5e-7, *row) for n, row in enumerate(COLUMNS)], "\t"),
        table([("chirp", "i", "q"), *((n // 16, *row) for n, row in enumerate(COLUMNS))]),
        table([(f"({i},{q})",) for i, q in COLUMNS]),
        table([VALUES.ravel()]),
        table([("when", "I", "Q", "note"), *(("2024-05-01 10:00", *row, "ok") for row in COLUMNS)]),
        table([[f"({-x})" if x < 0 else x for x in row] for row in COLUMNS]),
    ],
    ids=lambda content: content[:20],
)
@pytest.mark.parametrize("options", [{"samples": 16}, {"shape": "-1,16", "axes": "pulse,sample"}])
def test_a_stream_of_i_and_q(content, options, tmp_path):
    found = read(tmp_path, content, **options)
    np.testing.assert_array_equal(found.cube[..., 0], VALUES)
    assert not found.stream.compressed


@pytest.mark.parametrize("heading", ["", "I,Q\n"])
@pytest.mark.parametrize(
    "options",
    [{"samples": 16, "axes": "sample,iq"}, {"shape": "12,16,2", "axes": "pulse,sample,iq"}],
)
def test_an_iq_axis_may_be_named(heading, options, tmp_path):
    found = read(tmp_path, heading + table(COLUMNS), **options)
    np.testing.assert_array_equal(found.cube[..., 0], VALUES)


def test_one_comma_on_a_line(tmp_path):
    whole = np.abs(np.array(COLUMNS) * 16).astype(int)
    found = read(tmp_path, table(whole), samples=16)
    np.testing.assert_array_equal(found.cube.ravel(), whole @ [1, 1j])
    found = read(tmp_path, table([[i] for i, _ in COLUMNS]).replace(".", ","), samples=16)
    np.testing.assert_array_equal(found.cube[..., 0], VALUES.real)


ROWS = [[f"{value:g}" for value in row] for row in VALUES.real]


def changed(row, column, cell):
    return [
        [cell if (r, c) == (row, column) else x for c, x in enumerate(cells)]
        for r, cells in enumerate(ROWS)
    ]


@pytest.mark.parametrize("place", [(0, 0), (0, 15), (5, 3), (11, 15)])
@pytest.mark.parametrize("cell", ["", "NaN", "#N/A"])
def test_a_missing_value_keeps_its_place(place, cell, tmp_path):
    expected = VALUES.real.copy()
    expected[place] = np.nan
    np.testing.assert_array_equal(
        read(tmp_path, table(changed(*place, cell))).cube[..., 0].real, expected
    )


def test_a_first_row_that_may_be_damaged_draws_a_warning(tmp_path):
    found = read(tmp_path, table([("I", "Q"), ("#DIV/0!", 3.5), *COLUMNS]), samples=16)
    assert "Line 2 is taken for a title" in found.said


def test_the_end_of_a_file_may_be_cut_short_or_have_a_footer(tmp_path):
    for ending in ("1,2,3", "End of export\nThank you\n"):
        found = read(tmp_path, table(ROWS) + ending)
        np.testing.assert_array_equal(found.cube[..., 0], VALUES.real)
        assert "Line 13" in found.said


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (table(changed(4, 2, "#VALUE!")), "Line 5 has no number in column 3"),
        (table(changed(0, 2, "x")), "Line 1 has no number in column 3"),
        (table(changed(4, 2, "1,2")), "Line 5 has 17 values, and line 1 has 16"),
        (table([["1,234", 56], [789, "-2,500"]], ";"), "between thousands"),
        (table([["2024-05-01 10:00", 1, 2]] * 3, " "), "column of words or dates"),
        ("channelCfg 15 5 0\nadcCfg 2 1\n", "goes after --cfg"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_not_a_table_of_samples(content, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)


@pytest.mark.parametrize("options", [{"dtype": "int16"}, {"lanes": 2}])
def test_text_is_never_taken_for_words(options, tmp_path):
    with pytest.raises(InputError, match="Leave out --"):
        read(tmp_path, table(ROWS), **options)


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_LINE_CHARACTERS"])
def test_limits(limit, tmp_path, monkeypatch):
    monkeypatch.setattr(text, limit, 50)
    with pytest.raises(InputError, match="over the limit"):
        read(tmp_path, table(ROWS))


@pytest.mark.slow
def test_memory_does_not_grow_with_the_file(tmp_path):
    peaks = []
    for copies in (1000, 4000):
        (tmp_path / "a.csv").write_text(table(ROWS) * copies, "utf-8")
        tracemalloc.start()
        for _ in FileSource(path=tmp_path / "a.csv", axes="pulse,sample").frames():
            pass
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_real_chirps_as_text(shared):
    path = shared / "recordings" / "chirps-as-text.txt"
    found = Read(path, axes="pulse,sample", mend="none")
    np.testing.assert_array_equal(found.cube[..., 0], np.loadtxt(path, complex))
