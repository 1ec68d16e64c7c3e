"""Data and helpers that several test files share."""

import csv
import os
import subprocess
import sys
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import sampling_designs as sd
from sampling_designs.design import layout_of
from sampling_designs.planning.studies.batches import estimates
from sampling_designs.planning.studies.enumeration import Enumeration

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("SAMPLING_DESIGNS_DATA", ROOT.parent / "shared" / "data"))


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def case(name):
    return rows_of(ROOT / "tests" / "cases" / f"{name}.csv")


def real_path(name):
    if not (DATA / f"{name}.csv").exists():
        pytest.skip(f"{name}.csv is absent; see docs/contributing.md to export it from R")
    return DATA / f"{name}.csv"


def real(name):
    return rows_of(real_path(name))


def from_r(name, file="r_reference"):
    values = [float(row["value"]) for row in case(file) if row["name"] == name]
    assert values, name
    return np.array(values)


def close(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=1e-9 * rel)


def refused(pattern):
    return pytest.raises(sd.DesignError, match=pattern)


def warned(pattern):
    return pytest.warns(sd.DesignWarning, match=pattern)


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.DesignWarning)
        yield


def python(code, cwd=None, path=(), **env):
    """Run code in a new process, and return what it printed."""
    env = os.environ | env | {"PYTHONPATH": os.pathsep.join(map(str, [*path, ROOT]))}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=cwd, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def nested_frame(*counts, seed=0):
    """Units a, b, c, ... with labels that restart in each parent, and a size for each level."""
    rng = np.random.default_rng(seed)
    index = np.indices(counts).reshape(len(counts), -1)
    frame = {}
    for depth, name in enumerate("abcdefgh"[: len(counts)]):
        frame[name] = index[depth]
        sizes = rng.uniform(1, 1.9, counts[: depth + 1])
        frame[f"{name}_size"] = sizes[tuple(index[: depth + 1])]
    rows = index.shape[1]
    return frame | {"y": rng.gamma(2, 5, rows), "responded": np.arange(rows) % 3 == 0}


def over_all_samples(design, frame, stages=None, variance="unbiased"):
    """Each possible sample's probability, total of y and variance estimate, in one batch."""
    every = Enumeration(layout_of(design)[:stages], frame)
    return every.probabilities, *estimates(
        every.record, every.record.table.numbers("y"), variance=variance
    )


def enumerated_joint(design, frame):
    """The chance that two of the frame's rows are both in the sample, counted over all samples."""
    rows = len(next(iter(frame.values())))
    every = Enumeration(layout_of(design), frame | {"place in frame": np.arange(rows)})
    taken = np.zeros((len(every.probabilities), rows))
    taken[every.record.replicate.codes, every.record.table["place in frame"].array()] = 1
    return (taken.T * every.probabilities) @ taken


def assert_unbiased(design, frame):
    """Returns the true variance."""
    p, values, variances = over_all_samples(design, frame)
    truth = np.sum(frame["y"])
    variance = p @ (values - truth) ** 2
    assert p.sum() == close(1)
    assert p @ values == close(truth)
    assert variance > 0
    assert p @ variances == close(variance)
    return variance


# Four strata, of which the last two are lonely; and the variance of the others.
LONELY = {"h": [1, 1, 1, 2, 2, 3, 4], "N": [10, 10, 10, 8, 8, 5, 6], "y": [3, 7, 4, 10, 15, 22, 1]}
OTHERS = 100 * 0.7 * np.var([3, 7, 4], ddof=1) / 3 + 64 * 0.75 * 12.5 / 2  # strata 1 and 2


def assert_simulated(design, frame, variance, why=""):
    """`moments` has no closed form, and is within its Monte Carlo error of the truth."""
    moments = design.moments(frame, "y", replicates=600)
    assert not moments.exact and why in moments.notes[0]
    assert abs(moments.variance - variance) <= 4 * moments.error + 1e-9 * variance


def figures(estimate):
    return pytest.approx((estimate.value, estimate.se), rel=1e-5)
