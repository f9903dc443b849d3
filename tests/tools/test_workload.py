from tools.benchmarks.workload import STREET


def test_a_changed_fmcw_job_keeps_the_rest_of_its_scene():
    short = STREET.changed("short", pulses_per_frame=8)
    assert short.scene.targets == STREET.scene.targets
    assert short.dwells(1)[0].shape == (8, 128, 8)
