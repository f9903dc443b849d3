"""Machines that are unlike the developer's: code pages, limits, containers and damaged caches."""

import os
import resource
import shutil
import sys
import time
import tomllib
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import numpy as np
import pytest
import zmq

from burnthrough import Flowgraph, InputError, run
from tests.conftest import ROOT
from tests.faults.using import Chatty, line, logged
from tests.runtime.launching import ended, started

slow = pytest.mark.slow


def outcome(*words, limits=None, **environment):
    def limit():
        if limits:
            resource.setrlimit(resource.RLIMIT_NOFILE, limits)

    options = {"env": os.environ | environment, "errors": "replace", "preexec_fn": limit}
    with started(*words, **options) as process:
        return ended(process)


@pytest.mark.parametrize("transport", ["inproc", pytest.param("tcp", marks=slow)])
def test_letters_outside_the_code_page_are_escaped(tmp_path, transport):
    line(Chatty).save(tmp_path / "graph.toml")
    words = "run", tmp_path / "graph.toml", "--transport", transport, "--out", tmp_path / "雷达"
    status, output = outcome(*words, PYTHONIOENCODING="cp1252")
    assert status == 0 and r"\u96f7\u8fbe" in output


@slow
@pytest.mark.parametrize("words", ["--help", "study --help", "blocks", "blocks r-ncp"])
def test_help_is_printed_in_any_code_page(words):
    assert outcome(*words.split(), PYTHONIOENCODING="ascii")[0] == 0


def many_links(folder):
    graph = line(Chatty, Chatty).set("step0.workers", 6).set("step1.workers", 7)
    graph.save(folder / "graph.toml")
    return "run", folder / "graph.toml", "--out", folder


@slow
@pytest.mark.parametrize("transport", ["inproc", "tcp"])
def test_too_few_open_files_are_raised_or_explained(tmp_path, transport):
    words = *many_links(tmp_path), "--transport", transport, "--overwrite"
    assert outcome(*words, limits=(32, 4096))[0] == 0
    status, output = outcome(*words, limits=(32, 32))
    assert status == 2 and "ulimit -n" in output
    needed = int(output.partition("needs about ")[2].split()[0])
    assert outcome(*words, limits=(needed, needed))[0] == 0
    assert logged(tmp_path) == [0, 1, 2, 3, 4]


def test_a_system_without_ipc_is_told_what_to_use(tmp_path, monkeypatch):
    monkeypatch.setattr(zmq, "has", lambda feature: feature != "ipc")
    with pytest.raises(InputError, match="--transport tcp"):
        run(line(), tmp_path, transport="ipc")


@slow
def test_numba_disable_jit_is_named(tmp_path):
    Flowgraph.load("cover-pulse").set("source.pulses", 1).save(tmp_path / "graph.toml")
    words = "run", tmp_path / "graph.toml", "--out", tmp_path / "out"
    status, output = outcome(*words, NUMBA_DISABLE_JIT="1")
    assert status == 2 and "NUMBA_DISABLE_JIT is set" in output


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "12800000 100000"}, 64),
        ("0::/pod/job", {"pod/cpu.max": "300000 100000", "pod/job/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": ""}, 64),
        (
            "3:cpuset:/other\n2:cpu,cpuacct:/docker/1f",
            {"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"},
            1,
        ),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_cores_follow_a_containers_quota(tmp_path, monkeypatch, groups, files, cores):
    from burnthrough.runtime.machine import usable_cores

    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert usable_cores(tmp_path) == 64
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == cores


def test_typer_is_new_enough_for_the_present_click():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    (bound,) = [each for each in project["dependencies"] if each.startswith("typer>=")]
    assert tuple(map(int, bound.removeprefix("typer>=").split("."))) >= (0, 18)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BURNTHROUGH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(params=["kernel", "general_kernel"])
def new_run(request, tmp_path):
    """Calls a small kernel as a new process would, and says whether it came from the cache."""
    from burnthrough.kernels import jit

    general = request.param == "general_kernel"
    file = tmp_path / "small.py"
    file.write_text(f"def seven({'' if general else 'kind, '}out):\n    out[0] = 7\n")
    spec = spec_from_file_location("small", file)
    spec.loader.exec_module(module := module_from_spec(spec))

    def call():
        compiled, out = getattr(jit, request.param)(module.seven), np.zeros(1)
        compiled(*() if general else (1, np.float32), out)
        assert out[0] == 7
        (version,) = [compiled.compiled] if general else compiled.versions.values()
        return bool(version.stats.cache_hits)

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "small", module)
        yield call


DAMAGE = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: data[:-300] + bytes(100) + data[-200:],
}


@pytest.mark.parametrize(
    ("suffix", "damage"), [("nbi", "empty"), ("nbc", "cut"), ("nbc", "zeroed")]
)
def test_a_damaged_kernel_is_compiled_again_and_kept(cache, new_run, suffix, damage):
    assert not new_run()
    (file,) = cache.rglob(f"*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [new_run(), new_run()] == [False, True]


def test_the_cache_loses_what_is_old_or_too_much_and_nothing_of_the_users(cache, new_run):
    def entry(name, days, size_bytes=1):
        (file := cache / name).parent.mkdir(parents=True, exist_ok=True)
        with file.open("wb") as opened:
            opened.truncate(size_bytes)
        for each in file, file.parent:
            os.utime(each, (time.time() - days * 86400,) * 2)
        return file

    kept = [entry(f"kernels/{'a' * 16}/new/code", 1, 200 * 2**20), entry("kernels/mine/a/b", 99)]
    crowded_out = entry(f"kernels/{'b' * 16}/older/code", 2, 200 * 2**20)
    new_run()
    assert all(file.exists() for file in kept) and not crowded_out.parent.parent.exists()
    old = [entry(f"kernels/{'c' * 16}/old/code", 31), entry(f"thresholds/{'d' * 32}.json", 31)]
    next(cache.rglob("*.nbc")).unlink()
    new_run()
    assert all(file.exists() for file in kept) and not any(file.exists() for file in old)


def test_a_kernel_is_compiled_again_just_when_it_or_what_it_imports_changes(tmp_path, monkeypatch):
    from burnthrough.kernels import jit

    def build_id(folder, edited=""):
        shutil.copytree(Path(jit.__file__).parent, tmp_path / folder, copy_function=shutil.copy)
        if edited:
            with (tmp_path / folder / edited).open("a") as file:
                file.write("# changed")
        with monkeypatch.context() as patch:
            patch.setattr(jit, "__file__", str(tmp_path / folder / "jit.py"))
            return jit._build_id(tmp_path / folder / "fourier.py")

    assert build_id("a") == build_id("b") == build_id("c", "ncp.py")
    edits = {build_id(name, f"{name}.py") for name in ("fourier", "strips", "numba_setup")}
    assert len(edits | {build_id("d")}) == 4
