"""The local pivotal method's two ways of finding neighbours."""

import numpy as np
import pytest
import sampling_designs_local_pivotal as plugin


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
