"""The degrees of freedom of a file with more replicates than rows."""

import numpy as np
import pytest

import sampling_designs as sd
from sampling_designs import limits


def observed(clusters=7, count=60):
    factors = np.random.default_rng(1).uniform(0.5, 1.5, (count, clusters)).repeat(3, axis=1)
    columns = {f"r{k}": own for k, own in enumerate(factors)}
    design = sd.Replicated(weight="w", replicates=list(columns), scale=1 / count)
    return design.observe(columns | {"w": np.ones(3 * clusters), "y": np.arange(3 * clusters)})


def test_they_are_the_clusters_less_one():
    assert observed().mean("y").df == 6


def test_too_large_a_rank_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "RANK", 20)
    with pytest.raises(sd.DesignError, match="df="):
        observed().mean("y").ci()
