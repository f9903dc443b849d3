import burnthrough
from tests.reference import error, scene
from tools.benchmarks.baseline import r_ncp


def test_the_benchmark_baseline_computes_what_we_do():
    cube = scene(0, 1, 200, jammers=[(90, 21, 30, 35)], targets=[(100, 20)])
    bins, statistic = r_ncp(cube[0])
    cyclic = burnthrough.sweep(cube, settings={"detector.method": "cyclic"})
    assert error(cyclic.statistic[0, bins], statistic) < 1e-5
