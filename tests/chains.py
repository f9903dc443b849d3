"""Running the emulator through the detection chain with no runtime."""

import numpy as np

from burnthrough.core.catalogue import SHIPPED, block_class, make_block
from burnthrough.core.driver import run_chain

DETECTORS = [name for name, home in SHIPPED.items() if home.startswith("chain.detectors.")]
DETECTORS.remove("scan")  # it trains along Doppler, and test_scan.py holds it to the same
CLUTTER = {"cnr_db": 20}


def chain(detector, source, **tables):
    """The frames that leave `cfar`. Each table is a block's parameters, perhaps with its type."""
    types = {
        "framer": "framer",
        "selector": "selector",
        "covariance": "sample-covariance",
        "detector": detector,
        "cfar": "cfar",
    }
    if "covariance" not in block_class(detector).needs:
        del types["covariance"]
    blocks = {"source": make_block("source", "emulator", source)}
    for name, type_name in types.items():
        table = dict(tables.get(name.replace("detector", "options"), {}))
        blocks[name] = make_block(name, table.pop("type", type_name), table)
    return list(run_chain(blocks))


def detected(frames):
    """(pulse, bin) for the first look."""
    return np.concatenate([f["statistic"][0] > f["threshold"][0] for f in frames])


def pfa_ratio(hits, pfa):
    """Measured over design Pfa, and its standard error. Only pulses are independent."""
    per_pulse = hits.mean(axis=1) / pfa
    return per_pulse.mean(), per_pulse.std() / np.sqrt(len(per_pulse))
