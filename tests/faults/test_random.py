"""A few of the trials. `python -m tests.faults` runs any number."""

import pytest

from tests.faults.trials import Trial


def first_seed(layout, fault):
    trials = enumerate(map(Trial, range(1000)))
    return next(seed for seed, each in trials if (each.layout, each.fault) == (layout, fault))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "fault"),
    [
        *(("threads", fault) for fault in ("raise", "signal", "full")),
        *(("processes", fault) for fault in ("kill", "hang")),
        *(("nodes", fault) for fault in ("stall", "signal", "cut", "sever", "slow")),
    ],
)
def test_a_run_ends_in_time_with_the_right_status_and_true_rows(tmp_path, layout, fault):
    Trial(first_seed(layout, fault)).check(tmp_path)
