"""`search` and `search_stream`, against the command and the emulator's truth."""

import gc
import inspect
import itertools
import json
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
import xarray as xr
from typer.testing import CliRunner

import burnthrough
from burnthrough import InputError, search, search_stream
from burnthrough.cli.main import app
from burnthrough.formats.options import as_arguments
from burnthrough.jobs.keyword_types import SearchKeywords
from tools.search_scenes import dwell, search_options

RADAR = search_options("small")
FRAMES = RADAR | {"axes": "frame,pulse,sample,channel"}
TABLES = ("targets", "jammers", "detections")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def scene():
    cubes, truth = zip(
        *(dwell("cover-pulse", "small", n, snr_db=30) for n in range(6)), strict=True
    )
    return np.stack(cubes), np.concatenate(truth)


@pytest.fixture(scope="module")
def found(scene):
    return search(scene[0], **FRAMES)


def assert_same(results, found):
    for name in TABLES:
        rows = np.concatenate([getattr(each, name) for each in results])
        np.testing.assert_array_equal(rows, getattr(found, name), strict=True)


def test_a_cube_in_memory_gives_its_targets_and_nothing_is_written(scene):
    cubes, truth = scene
    found = search(cubes[0], **RADAR)
    (target,) = pd.DataFrame(found.targets).itertuples()
    assert target.range_m == pytest.approx(truth["range_m"][0], abs=15)
    assert target.bearing_deg == pytest.approx(truth["bearing_deg"][0], abs=3)
    assert found.jammers["bearing_deg"] == pytest.approx([35], abs=2)
    assert found.tracks is None and found.frames == range(1)
    assert found.summary["detections"] == len(found.detections)
    assert not list(Path().iterdir())


def test_the_function_and_the_command_give_the_same_rows(scene, found):
    np.save("cubes.npy", scene[0])
    line = ["search", "cubes.npy", *as_arguments(FRAMES), "--out", "command", "--no-report"]
    assert CliRunner().invoke(app, line).exit_code == 0
    written = search("cubes.npy", **FRAMES, out="function")
    assert_same([written], found)
    assert written.summary == json.loads(Path("function/summary.json").read_text())
    assert Path("function/report.html").exists()
    for name in TABLES:
        assert Path(f"function/{name}.csv").read_text() == Path(f"command/{name}.csv").read_text()
        table = pd.read_csv(f"command/{name}.csv").drop(columns="detector", errors="ignore")
        rows = pd.DataFrame(getattr(found, name))
        assert len(rows) >= 6 and list(rows) == list(table)
        texts = [name for name in rows if name == "kind"]
        assert rows[texts].to_numpy().tolist() == table[texts].to_numpy().tolist()
        rows, table = rows.drop(columns=texts).astype(float), table.drop(columns=texts)
        np.testing.assert_allclose(rows, table, rtol=1e-6, atol=0.0051)


def test_a_number_may_come_as_loadmat_gives_it(scene, found):
    boxed = FRAMES | {"carrier_hz": np.array([[FRAMES["carrier_hz"]]])}
    assert_same([search(scene[0], **boxed)], found)


def test_every_flag_is_a_keyword_with_help():
    flags = {
        option.opts[0].removeprefix("--").replace("-", "_")
        for option in typer.main.get_command(app).commands["search"].params[1:]
    } - {"more"}  # which is help
    assert flags <= set(inspect.signature(search).parameters)
    assert all(name in search.__doc__ for name in flags)


def test_the_dimensions_of_a_data_array_name_its_axes(scene, found):
    named = xr.DataArray(scene[0], dims=("frame", "pulse", "sample", "channel"))
    radar = RADAR | {"axes": None}
    assert_same([search(named.transpose("channel", "sample", "frame", "pulse"), **radar)], found)
    assert_same(list(search_stream(named.transpose("frame", "channel", ...), **radar)), found)
    with pytest.warns(UserWarning, match="read by position"):
        search(xr.DataArray(scene[0][0], dims=("slow", "fast", "channel")))


def test_sweep_heeds_the_names_that_it_knows_and_warns_of_others():
    cube = np.random.default_rng(0).normal(size=(3, 80, 4, 2)) @ [1, 1j]
    expected = burnthrough.sweep(cube, "amf").statistic
    turned = xr.DataArray(cube, dims=("pulse", "range", "channel")).T
    np.testing.assert_array_equal(burnthrough.sweep(turned, "amf").statistic, expected)
    with pytest.warns(UserWarning, match="read by position"):
        unknown = burnthrough.sweep(xr.DataArray(cube), "amf")
    np.testing.assert_array_equal(unknown.statistic, expected)


def test_the_array_is_neither_changed_nor_kept(scene):
    cube = scene[0][0].copy()
    gc.disable()
    try:
        search(cube, **RADAR, remove_dc=True)
        np.testing.assert_array_equal(cube, scene[0][0])
        alive = weakref.ref(cube)
        del cube
        assert alive() is None
    finally:
        gc.enable()


def test_settings_reach_the_blocks_and_faults_become_warnings(scene):
    cube = scene[0][0] * [1, 1, 0, 1]
    with pytest.warns(UserWarning, match="channel 2"):
        found = search(cube, **RADAR, settings={"cfar.threshold": 25})
    assert set(found.detections["threshold"]) == {25}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"carier_hz": 3e9}, "Did you mean 'carrier_hz'"),
        ({"carrier_hz": -1}, "search.carrier_hz"),
        ({"field": (60, -60)}, "low to high"),
        ({"set": ["cfar.pfa"]}, "gives no value"),
        ({"transport": "ipc"}, "in a file"),
        ({"detector": 3}, "is no block"),
    ],
)
def test_a_bad_keyword_is_named(scene, options, message):
    with pytest.raises(InputError, match=message):
        search(scene[0][0], **RADAR | options)


@pytest.mark.slow
def test_blocks_in_processes_give_the_same_tables(scene, found):
    np.save("cubes.npy", scene[0])
    assert_same([search("cubes.npy", **FRAMES, transport="ipc")], found)


def refilled(cubes, taken):
    """As a driver gives them: in one buffer."""
    buffer = np.empty_like(cubes[0])
    for cube in cubes:
        buffer[:] = cube
        taken.append(cube)
        yield buffer


def test_a_stream_gives_each_frame_before_it_takes_the_next(scene, found):
    taken, results = [], []
    for each in search_stream(refilled(scene[0], taken), **RADAR):
        assert each.frames == range(len(taken) - 1, len(taken))
        results.append(each)
    assert_same(results, found)


@pytest.mark.parametrize(
    "options",
    [
        {"positions": [0, 0.5, 1, 1.5]},
        {"pulses_per_frame": 32},
        pytest.param({"doppler": False}, marks=pytest.mark.slow),
    ],
)
def test_a_stream_agrees_with_search_where_blocks_hold_frames_back(scene, options):
    results = list(search_stream(refilled(scene[0], []), **RADAR, **options))
    pulses = scene[0].reshape(-1, *scene[0].shape[2:])
    whole = search(pulses, **RADAR, **{"pulses_per_frame": 16} | options)
    assert_same(results, whole)
    assert [number for each in results for number in each.frames] == list(whole.frames)


def test_leaving_the_loop_closes_the_generator(scene):
    endless = (cube for cube in itertools.cycle(scene[0]))
    for each in search_stream(endless, **RADAR):
        if each.frames[0] == 2:
            break
    assert inspect.getgeneratorstate(endless) == inspect.GEN_CLOSED


def test_the_generator_s_error_comes_after_the_frames_that_it_gave(scene):
    def failing():
        yield from scene[0][:2]
        raise TimeoutError("no answer")

    results = []
    with pytest.raises(TimeoutError, match="no answer"):
        results.extend(search_stream(failing(), **RADAR, positions=[0, 0.5, 1, 1.5]))
    assert [len(each.targets) for each in results] == [1, 1]


def test_a_blank_frame_has_an_empty_result_and_a_misshapen_one_is_named(scene):
    cubes = [scene[0][0], 0 * scene[0][0], scene[0][1], scene[0][2][:, :-1]]
    results = []
    with pytest.warns(UserWarning, match="left out"), pytest.raises(InputError, match="Array 3"):
        results.extend(search_stream(cubes, **RADAR))
    assert [each.targets["frame"].tolist() for each in results] == [[0], [], [2]]
    assert list(search_stream([], **RADAR)) == []


def test_every_keyword_has_a_type_for_type_checkers():
    typed = {*SearchKeywords.__annotations__, *search.__annotations__} - {"options", "return"}
    assert typed == set(inspect.signature(search).parameters)
