from tools.fuzz import fuzz


def test_damaged_files_are_read_or_refused(tmp_path):
    outcomes, faults = fuzz(rounds=600, seed=0, folder=tmp_path)
    assert not faults, "\n".join(faults)
    assert min(outcomes["read"], outcomes["refused"]) > 100  # the damage reaches the parsers
