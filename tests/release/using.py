"""Using burnthrough from outside, and comparing what it gives with what the release gave."""

import csv
import io
import json
import os
import runpy
import shlex
import sys
import tempfile
import zlib
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

STORED = Path(__file__).with_name("stored")
CHAIN = ("source", "framer", "selector", "covariance", "detector", "cfar", "detections")
STUDY = (
    "study pd --detectors amf,r-ncp --vary scnr_db=15 --pfa 1e-2 --trials 15000 "
    "--thresholds scene --threshold-trials 15000 --seed 7"
)
# Processors round differently, and a statistic is computed in single precision.
TOLERANCE = {"rel": 2e-3, "abs": 1e-9, "nan_ok": True}


def command(line, status=0):
    """What `burnthrough LINE` prints. It runs in this process, which it may not end or tune."""
    printed = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["burnthrough", *shlex.split(line)]),
        mock.patch.dict(os.environ, COLUMNS="400"),
        mock.patch("os._exit", sys.exit),
        mock.patch("gc.freeze"),
        mock.patch("gc.set_threshold"),
        redirect_stdout(printed),
        redirect_stderr(printed),
        pytest.raises(SystemExit) as ending,
    ):
        runpy.run_module("burnthrough", run_name="__main__")
    assert (ending.value.code or 0) == status, printed.getvalue()
    return printed.getvalue()


def noise(*shape, seed=0):
    """RandomState's numbers, unlike a Generator's, are the same in every NumPy."""
    return np.random.RandomState(seed).standard_normal((*shape, 2)) @ [1, 1j]


def arriving(bearing_deg):
    return np.exp(1j * np.pi * np.arange(8) * np.sin(np.radians(bearing_deg)))


def jammed_cube():
    """A target at broadside in bin 40, under a cover pulse from 35°."""
    cube = noise(4, 96, 8)
    cube[:, 30:51] += 10 * noise(4, 21, 1, seed=1) * arriving(35)
    cube[:, 40] += 8
    return cube.astype(np.complex64)


def summary_in(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def columns(path):
    with Path(path).open() as file:
        return next(csv.reader(file))


def rows(path):
    with Path(path).open() as file:
        return [{key: _value(text) for key, text in row.items()} for row in csv.DictReader(file)]


def _value(text):
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def detections(folder, file="detections.csv"):
    """A checksum of every cell that was detected, and a few of the rows in full."""

    def cell(row):
        return row["detector"], row["pulse"], row["bin"], float(row["look_deg"])

    found = sorted(rows(Path(folder, file)), key=cell)
    assert found, "an empty table would pin nothing"
    return {
        "count": len(found),
        "cells": zlib.crc32(repr([cell(row) for row in found]).encode()),
        "rows": [found[0], found[len(found) // 2], found[-1]],
    }


def assert_covers(now, then, where="it", errors=None, tolerance=TOLERANCE):
    """`now` has all that `then` has, with the same values. A table may have gained keys.

    `errors` has wider tolerances for the numbers under some keys.
    """
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where} has lost {key!r}"
            allowed = (errors or {}).get(key, TOLERANCE)
            assert_covers(now[key], value, f"{where}[{key!r}]", errors, allowed)
    elif isinstance(then, list):
        assert len(now) == len(then), f"{where} is {now}, and was {then}"
        for at, value in enumerate(then):
            assert_covers(now[at], value, f"{where}[{at}]", errors, tolerance)
    else:
        expected = pytest.approx(then, **tolerance) if isinstance(then, float) else then
        assert now == expected, f"{where} is {now!r}, and was {then!r}"


def lasting(summary):
    """A summary with the type in place of each value that depends on the machine or the version."""

    def kinds(table, *keys):
        return {key: type(table[key]).__name__ for key in keys}

    kept = (
        "format name status error cells detections expected_false_alarms lost_frames "
        "refused_messages detectors transport node"
    )
    blocks = {
        name: kinds(block, "workers", "frames", "busy_s", "share", "wall_s", "results")
        for name, block in summary["blocks"].items()
        if name in CHAIN
    }
    link = summary["links"]["source -> framer"]
    return (
        {key: summary[key] for key in kept.split()}
        | kinds(summary, "version", "seconds", "setup_s", "notes", "warnings", "out_dir")
        | kinds(summary, "flowgraph")
        | {"files": dict.fromkeys(summary["files"]), "blocks": blocks}
        | {"link": kinds(link, "frames", "peak_bytes", "refused", "disconnects")}
    )


def write_answers(questions, file):
    """Add the answers of the code that is running to the questions that have none."""
    answers = json.loads(file.read_text()) if file.exists() else {}
    for name in questions.keys() - answers.keys():
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            answers[name] = questions[name]()
    lines = (f"{json.dumps(name)}: {json.dumps(answers[name])}" for name in sorted(answers))
    file.write_text("{\n" + ",\n".join(lines) + "\n}\n")
