"""Files as version 1 of each format has them. They must open in every release: never edit them."""

import numpy as np

from burnthrough import Flowgraph, run

FLOWGRAPH = """
version = 1
description = "Replays a recording."
connect = ["source -> framer -> selector -> covariance -> detector -> cfar", "cfar -> detections"]

[links]
buffer_mb = 4

[blocks]
source = { type = "file", path = "old.sigmf-meta" }
framer = { type = "framer" }
selector = { type = "selector", neighbours = 2, guard = 1, training = 8 }
covariance = { type = "sample-covariance", workers = 1 }
detector = { type = "amf", look_deg = 0 }
cfar = { type = "cfar", pfa = 1e-8 }
detections = { type = "detections" }
"""
RECORDING = """{
  "global": {
    "core:datatype": "cf32_le",
    "core:version": "1.2.0",
    "core:num_channels": 8,
    "core:recorder": "burnthrough",
    "core:extensions": [{"name": "burnthrough", "version": "1.0.0", "optional": true}],
    "burnthrough:stream": {
      "channels": 8, "bins": 64, "range_step_m": 30.0, "bin_correlation": [0.0]
    },
    "burnthrough:first_bin": 100
  },
  "captures": [
    {"core:sample_start": 0, "core:global_index": 0},
    {"core:sample_start": 64, "core:global_index": 320}
  ],
  "annotations": []
}"""


def test_a_version_1_flowgraph_replays_a_version_1_recording(tmp_path):
    cube = np.random.default_rng(0).normal(size=(2, 64, 8, 2)) @ [1, 1j]
    cube[:, 20] += 100
    cube.astype("<c8").tofile(tmp_path / "old.sigmf-data")
    (tmp_path / "old.sigmf-meta").write_text(RECORDING)
    (tmp_path / "old.toml").write_text(FLOWGRAPH)
    run(Flowgraph.load(tmp_path / "old.toml"), tmp_path)
    rows = np.genfromtxt(tmp_path / "detections.csv", delimiter=",", names=True)
    assert rows[["pulse", "bin", "range_m"]].tolist() == [(0, 120, 3600), (5, 120, 3600)]
