import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from burnthrough.core.frame import JAMMED, TARGET
from burnthrough.maths.window import Window
from burnthrough.simulation.scene import Scene
from burnthrough.simulation.trials import Trials, TrialScene

SCENE = TrialScene(cnr_db=20, jnr_db=30, scnr_db=10, swerling=1, steering_error=0.1)


def drawn(**parameters):
    trials = Trials(trial_scene=SCENE, window=Window(10, 0, 8), **parameters)
    return np.concatenate([frame["samples"] for frame in trials.frames()])


@given(st.integers(1, 2999))
def test_trials_can_be_split_anywhere(split):
    parts = drawn(trials=split), drawn(first_trial=split, trials=3000 - split)
    assert np.array_equal(np.concatenate(parts), drawn(trials=3000))


def test_the_burst_covers_the_cut_and_its_neighbours():
    window = Window(neighbours=2, guard=1, training=4, inner_guard=1, stride=2)
    (frame,) = Trials(trial_scene=SCENE, window=window, trials=3).frames()
    assert frame.span == (15, 16)
    assert frame.stream.window == window
    assert np.flatnonzero(frame["truth"][2] & JAMMED).tolist() == list(range(10, 21))
    assert np.flatnonzero(frame["truth"][2] & TARGET).tolist() == [15]


def test_a_scenes_clutter_comes_without_its_jammers():
    scene = Scene(clutter={"cnr_db": 5, "k_shape": 2}, jammers=[{}], targets=[{}])
    assert TrialScene.of_clutter(scene) == TrialScene(cnr_db=5, k_shape=2)
