import subprocess
import sys

import pytest

from burnthrough.runtime.pools import local_cores
from tests.conftest import ROOT
from tools import paper_figures
from tools.paper_figures import FULL, QUICK, Case


def test_the_cyclic_method_converges_as_the_paper_says():
    for detector in "r-ncp", "d-ncp":
        changes = paper_figures.mean_changes(detector, QUICK)
        assert changes[0].min() > 0.1
        assert changes[-1].max() < 1e-4


@pytest.mark.slow
def test_the_papers_first_figure_is_reproduced_at_full_size():
    case = Case(8, 12, jammed=True)
    with local_cores() as workers:
        _, curves = paper_figures.pd_curves(case, FULL, workers)
    assert paper_figures.table_row(case, curves)[1] <= 0.6
    assert paper_figures.crossing(curves["pooled"], 0.9) <= 14.5


@pytest.mark.slow
def test_one_command_draws_all_nine(tmp_path):
    tool = ROOT / "tools/paper_figures.py"
    subprocess.run([sys.executable, tool, "--quick", "--out", tmp_path], check=True)
    shown = {path.name for path in (ROOT / "docs/images").glob("paper-*")}
    assert {path.name for path in tmp_path.iterdir()} == shown
    assert len(shown) == 9
