"""Measures of a spatial sample, for tests and benchmarks."""

import attrs
import numpy as np
from scipy.spatial import KDTree


def _samples(design, frame, draws):
    """Each draw's rows. Copies of the frame are strata, so that many are drawn at once."""
    columns = {name: np.asarray(frame[name]) for name in getattr(frame, "columns", frame)}
    N, rng = len(next(iter(columns.values()))), np.random.default_rng(1)
    copies = min(draws, 100)
    tiled = {name: np.tile(values, copies) for name, values in columns.items()}
    tiled["copy"], tiled["row"] = np.divmod(np.arange(N * copies), N)
    for _ in range(draws // copies):
        sample = attrs.evolve(design, strata="copy").draw(tiled, rng=rng)
        yield from np.asarray(sample["row"])[np.argsort(sample["copy"])].reshape(copies, -1)


def times_drawn(design, frame, draws):
    rows = np.concatenate(list(_samples(design, frame, draws)))
    return np.bincount(rows, minlength=len(frame["east"]))


def voronoi_imbalance(design, frame, coordinates, draws):
    """Stevens and Olsen's measure for each draw, with equal probabilities. Less is better.

    It is the mean of (v - 1)**2, with v the total probability of the units nearest a selected one.
    """
    points = np.column_stack([frame[name] for name in coordinates]).astype(float)
    points += np.random.default_rng(0).normal(0, 1e-9, points.shape)  # shares out the ties
    found = []
    for rows in _samples(design, frame, draws):
        nearest = KDTree(points[rows]).query(points)[1]
        v = np.bincount(nearest, minlength=len(rows)) * len(rows) / len(points)
        found.append(np.mean((v - 1) ** 2))
    return np.array(found)
