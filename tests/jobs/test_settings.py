"""No setting is ignored: in each command it reaches a block, or it is refused."""

from contextlib import suppress
from functools import cache, partial
from typing import get_args

import numpy as np
import pytest

from burnthrough import Flowgraph, InputError, sweep
from burnthrough.core.catalogue import block_class
from burnthrough.jobs.chain_options import Options
from burnthrough.jobs.compare import Recorded, compared
from burnthrough.jobs.detect import build_flowgraph
from burnthrough.jobs.draft import FRONT_END
from burnthrough.jobs.overrides import overridden
from burnthrough.jobs.rewiring import adding, line_to
from burnthrough.jobs.search_chain import search_flowgraph
from burnthrough.runtime.check import check
from burnthrough.runtime.values import plain
from burnthrough.studies.settings import build_study
from burnthrough.studies.tasks import chains
from tests.reference import scene

SMALL = {"source.samples": 128, "source.pulses_per_frame": 8, "source.targets": []}
SMALL |= {"source.jammers": [], "source.channels": 4}
VALUES = 0.375, 7, "other", [3, 9], [], {}


@cache
def shipped(name):
    graph = Flowgraph.load(name)
    for path, value in SMALL.items() if "search" in name else ():
        graph.set(path, value)
    return graph


def run(name, detector, source, settings):
    texts = [f"{path}={str(value).lower()}" for path, value in settings.items()]
    return overridden(shipped(name).copy(), texts, detector, None)


def compare(name, detectors, source, settings):
    return compared(shipped(name) if name else Recorded(source, Options()), detectors, settings)


COMMANDS = {
    "run": partial(run, "cover-pulse", None),
    "run --detector": partial(run, "pulsed-search", "r-ncp"),
    "detect": lambda source, settings: build_flowgraph(source, None, settings, "r-ncp"),
    "search": lambda source, settings: search_flowgraph(source, None, settings),
    "search --detector": lambda source, settings: search_flowgraph(source, None, settings, "amf"),
    "compare by cell": partial(compare, "cover-pulse", "r-ncp,beam"),
    "compare by target": partial(compare, "pulsed-search", "scan,r-ncp"),
    "compare a recording": partial(compare, None, "r-ncp,beam"),
}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("settings") / "cube.npy"
    np.save(path, scene(0, 16, 64)[..., :2])
    return {"path": str(path)}


def choices(annotation):
    for each in get_args(annotation):
        yield from [each] if isinstance(each, str | int) else choices(each)


def new_values(kind, given):
    """For each parameter, a value of the right type that it does not have yet."""
    for name, field in kind.model_fields.items():
        old = plain(given.get(name, field.default))
        for value in (*choices(field.annotation), *[not old] * isinstance(old, bool), *VALUES):
            with suppress(ValueError, InputError):
                if value != old and kind.model_validate(given | {name: value}):
                    yield name, value
                    break


def holds(graph, name, value):
    return any(plain(entry.parameters.get(name)) == value for entry in graph.blocks.values())


@pytest.mark.parametrize("command", COMMANDS)
def test_each_parameter_of_each_block_arrives_or_is_refused(command, source):
    build = partial(COMMANDS[command], source)
    before = build({})
    blocks = {(name, block_class(name)): {} for name in FRONT_END}
    for graph in shipped("cover-pulse"), shipped("pulsed-search"), before:
        blocks |= {(name, e.block_class()): e.parameters for name, e in graph.blocks.items()}
    arrived = set()
    for (block, kind), given in blocks.items():
        with pytest.raises(InputError):
            check(build({f"{block}.nonsense": 3}))
        for name, value in new_values(kind, given):
            if holds(before, name, value):
                continue
            with suppress(InputError):
                assert holds(build({f"{block}.{name}": value}), name, value), (block, name)
                arrived.add(block)
    assert arrived >= {"source", "cfar", "selector", "covariance"}


def test_each_parameter_of_a_study_arrives_or_is_refused():
    study, arrived = build_study("pd", "r-ncp"), set()
    groups = {name: type(getattr(study, name)) for name in ("scene", "array", "selector")}
    groups |= {"detector": block_class("r-ncp"), "covariance": block_class("sample-covariance")}
    for group, kind in groups.items():
        with pytest.raises(InputError, match="nonsense"):
            chains(build_study("pd", "r-ncp", {f"{group}.nonsense": 3}), study.scene)
        for name, value in new_values(kind, {}):
            with suppress(InputError):
                study = build_study("pd", "r-ncp", {f"{group}.{name}": value})
                blocks = {"detector": study.detectors["r-ncp"], "covariance": study.covariance}
                if group in blocks:
                    assert blocks[group].parameters[name] == value
                else:
                    assert getattr(study, group).settings()[name] == value
                    assert group != "scene" or study.scenes()[-1].settings()[name] == value
                arrived.add(group)
    assert arrived == set(groups)


def windows(detectors, settings):
    graph = compared(shipped("pulsed-search"), detectors, settings)
    blocks, found = check(graph), {}
    for name in adding(graph, "statistic"):
        selector = next(each for each in line_to(graph, name) if each in adding(graph, "usable"))
        found[name] = getattr(blocks[selector], "training", "none")
    return found


def test_a_window_is_set_for_all_detectors_or_for_one():
    settings = {"selector.training": 20, "kelly.training": 9}
    found = windows("scan,r-ncp,amf[training=12,label=amf],kelly", settings)
    assert found == {"scan": "none", "r-ncp": 20, "amf": 12, "kelly": 9}


@pytest.mark.parametrize(
    ("detectors", "settings", "message"),
    [
        ("scan", {"selector.training": 32}, "no detector here uses"),
        ("scan,amf", {"selector.trainig": 32}, "Did you mean 'training'"),
        ("beam", {"covariance.loading": 0.1}, "no detector here uses"),
        ("amf", {"detector.method": "cyclic"}, "no effect"),
        ("amf[look_deg=3]", {"detector.look_deg": 5}, "gives its own"),
        ("amf", {"detector.type": "kelly"}, "--detectors gives"),
        ("amf", {"cfar.pfa": 0.1, "cfar.threshold": 9}, "Give one"),
    ],
)
def test_a_setting_that_would_do_nothing_says_why(detectors, settings, message):
    with pytest.raises(InputError, match=message):
        compared(shipped("pulsed-search"), detectors, settings)


def test_a_pfa_takes_the_place_of_the_flowgraph_s_false_targets():
    cfar = check(compared(shipped("pulsed-search"), "amf", {"cfar.pfa": 1e-3}))["amf-cfar"]
    assert (cfar.pfa, cfar.false_targets) == (1e-3, None)


def test_sweep_refuses_or_names_what_it_would_not_use():
    cube = scene(0, 1, 64)
    with pytest.raises(InputError, match="uses no covariance"):
        sweep(cube, "beam", settings={"covariance.loading": 0.1})
    with pytest.warns(UserWarning, match="quantile of beam has no effect. It needs average=os"):
        sweep(cube, "beam", settings={"detector.quantile": 0.5})
    with pytest.warns(UserWarning, match="scene has no effect on the fixed threshold"):
        sweep(cube, "beam", settings={"cfar.scene": {"cnr_db": 20}, "cfar.threshold": 9})
