"""`python -m tests.faults 0 500` runs the trials with seeds from 0 up to 500, one at a time."""

import sys
import tempfile
import time
from pathlib import Path

from tests.faults.trials import Trial

seeds, wrong = range(*map(int, sys.argv[1:])), []
for seed in seeds:
    trial, began_s, verdict = Trial(seed), time.monotonic(), "right"
    with tempfile.TemporaryDirectory() as folder:
        try:
            trial.check(Path(folder))
        except Exception as error:
            wrong.append(seed)
            verdict = f"WRONG: {trial}\n{type(error).__name__}: {error}"
    took_s = time.monotonic() - began_s
    print(seed, trial.layout, trial.fault, f"{took_s:.1f} s", verdict, flush=True)
print(f"{len(seeds) - len(wrong)} of {len(seeds)} were right.", *wrong)
sys.exit(bool(wrong))
