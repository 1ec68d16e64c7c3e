"""The local pivotal method's two ways of finding neighbours."""

import numpy as np
import pytest
import sampling_designs_local_pivotal as plugin
from sampling_designs_local_pivotal import LocalPivotal
from support import close

import sampling_designs as sd


def drawn(N, size, seed):
    i = np.arange(N)
    frame = {"i": i, "a": i % 4, "b": i // 4, "s": 1 + i % 5, "steep": 2.0**i}
    stage = plugin.LocalPivotal(4, coordinates=["a", "b"], size=size)
    return stage.draw(frame, rng=seed)["i"].tolist()


def test_seeded_samples():
    assert drawn(12, None, 7) == [1, 3, 5, 9]
    assert drawn(29, "s", 7) == [10, 16, 23, 24]
    assert drawn(30, "s", 7) == [3, 9, 15, 24]


@pytest.mark.parametrize("size", [None, "s", "steep"])
def test_a_small_cell_gets_the_sample_that_the_tree_gives(size, monkeypatch):
    cases = [(N, size, seed) for N in (6, 13, 29) for seed in range(4)]
    quick = [drawn(*case) for case in cases]
    monkeypatch.setattr(plugin, "_FEW", 0)
    assert quick == [drawn(*case) for case in cases]


@pytest.mark.slow
def test_the_local_pivotal_method_spreads_the_sample():
    x, z = np.random.default_rng(0).random((2, 150))
    frame = {"x": x, "z": z, "y": x + z}
    study = LocalPivotal(15, coordinates=["x", "z"]).simulate(frame, "y", 60, rng=1)
    assert study.variance < 0.5 * sd.SRSWOR(15).moments(frame, "y").variance


def test_the_local_pivotal_variance_follows_its_formula():
    x, z, y, size = np.random.default_rng(0).random((4, 60))
    frame = {"x": x, "z": z, "y": y, "size": 1 + size}
    sample = LocalPivotal(9, size="size", coordinates=["x", "z"]).draw(frame, rng=1)
    pi = 9 * sample["size"] / frame["size"].sum()
    u, at = sample["y"] / pi, sample["x"] + 1j * sample["z"]
    nearest = (abs(at[:, None] - at) + np.diag([np.inf] * 9)).argmin(1)
    assert sample.total("y").variance == close((1 - pi) @ (u - u[nearest]) ** 2 / 2)
