"""Prints the table in docs/detectors.md: where r-ncp and pooled hold their Pfa, and where not."""

import numpy as np

import burnthrough
from burnthrough.simulation.profiles import SceneSampler
from burnthrough.simulation.scene import Scene

PULSES, BINS, CUT, PFA = 200_000, 47, 23, 1e-3
DETECTORS = "r-ncp", "pooled", "amf"
SCENES = {
    "No jammer": {},
    "A 21-bin, 30 dB cover pulse at 35°": {"jammers": [{}]},
    "The same at 70 dB": {"jammers": [{"jnr_db": 70}]},
    "The same at 50 dB, in the look direction": {"jammers": [{"bearing_deg": 0, "jnr_db": 50}]},
    "A 5-bin burst": {"jammers": [{"length": 5}]},
    "A 3-bin burst": {"jammers": [{"length": 3}]},
    "A 1-bin burst": {"jammers": [{"length": 1}]},
    "Two cover pulses, at 35° and −50°": {"jammers": [{}, {"bearing_deg": -50}]},
    "A cover pulse, and a 45 dB target 3 bins away": {
        "jammers": [{}],
        "targets": [{"bin": CUT + 3, "scnr_db": 45}],
    },
    "K-distributed clutter of shape 0.5": {"clutter": {"cnr_db": 20, "k_shape": 0.5}},
}

print(f"| Scene | {' | '.join(f'`{name}`' for name in DETECTORS)} |\n|---|---|---|---|")
for title, extras in SCENES.items():
    cube, _ = SceneSampler(Scene(bins=BINS, **{"clutter": {"cnr_db": 20}} | extras), 0).draw(
        0, PULSES
    )
    hits = [burnthrough.sweep(cube, name, stride=1, pfa=PFA).detected[:, CUT] for name in DETECTORS]
    ratios = [
        np.format_float_positional(h.mean() / PFA, 2, fractional=False, trim="-") for h in hits
    ]
    print(f"| {title} | {' | '.join(ratios)} |", flush=True)
