"""Running `burnthrough detect`, and reading what it wrote."""

import csv
import json

import numpy as np
from typer.testing import CliRunner

from burnthrough.cli.main import app


def burnthrough(*arguments):
    return CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)


class Detected:
    """The results of one `detect` command, whose flags are given as a line of text."""

    def __init__(self, out, file, flags=""):
        self.out = out
        result = burnthrough("detect", file, *flags.split(), "--out", out, "--no-report")
        assert result.exit_code == 0, result.output
        self.summary = json.loads((out / "summary.json").read_text())
        self.blocks = self.summary["flowgraph"]["blocks"]
        self.warnings = " ".join(self.summary["warnings"])
        self.pfa_ratio = self.summary["detections"] / self.summary["expected_false_alarms"]

    def table(self, name):
        with (self.out / f"{name}.csv").open() as file:
            reader = csv.DictReader(file)
            rows, names = list(reader), set(reader.fieldnames) - {"detector"}
        return {key: np.array([float(row[key] or "nan") for row in rows]) for key in names}

    def has(self, name, **spans):
        """Whether any row has each column within its (low, high), or at its one value."""
        table = self.table(name)
        inside = [(np.min(s) <= table[key]) & (table[key] <= np.max(s)) for key, s in spans.items()]
        return bool(np.all(inside, axis=0).any())
