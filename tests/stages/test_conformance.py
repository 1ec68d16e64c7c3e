"""Each scheme against the conformance kit."""

import attrs
import numpy as np
import pytest
from sampling_designs_adaptive_cluster import AdaptiveCluster
from sampling_designs_local_pivotal import LocalPivotal
from sampling_designs_midzuno import Midzuno
from sampling_designs_ordered_pps import DesRaj, Murthy

import sampling_designs as sd
from sampling_designs.testing import stage_checks

FIXED = [
    sd.SRSWOR(2),
    sd.SRSWR(2),
    sd.PPSWR(2, size="size"),
    sd.PPSWR(2, size="size", method="lahiri"),
    sd.RHC(2, size="size"),
    sd.Systematic(2),
    sd.Systematic(3, size="size", order="x"),
    sd.Sampford(3, size="size"),
    sd.Systematic(3, size="size", order=sd.Descending("x"), repeat=True),
    sd.Chromy(3, size="size", order="x"),
    sd.ConditionalPoisson(3, size="size"),
    sd.Brewer(2, size="size"),
    sd.Brewer(3, size="size"),
    sd.Cube(3, size="size", balance="x"),
    sd.Pareto(2, size="size"),
    Midzuno(3, size="size"),
    LocalPivotal(2, size="size", coordinates=["x", "z"]),
]
STAGES = [
    *FIXED,
    sd.Poisson(2, size="size", prn="u"),
    sd.Census(),
    sd.HansenHurwitz("responded", k=2),
    sd.UltimateCluster(weight="w"),
    sd.Cube(3, balance="x"),
    sd.Poisson(inclusion="pi"),
    sd.Systematic(2, order=sd.Serpentine("g", "x")),
    DesRaj(2, size="size"),
    Murthy(2, size="size"),
    AdaptiveCluster(2, on="c", coordinates="x"),
]
COLUMNS = {
    sd.Poisson(inclusion="pi"): {"pi": [0.2, 0.5, 1, 0.7, 0.4, 0.3]},
    sd.Systematic(2, order=sd.Serpentine("g", "x")): {"g": [0, 1, 0, 1, 2, 1]},
    AdaptiveCluster(2, on="c", coordinates="x"): {"c": [2, 1, 0, 0, 3, 0], "x": range(6)},
}


@pytest.mark.slow
@pytest.mark.parametrize("stage", STAGES, ids=repr)
def test_conformance(stage):
    checks = stage_checks(stage, COLUMNS.get(stage))
    assert checks
    for check in checks:
        check()


def test_every_built_in_stage_is_checked():
    built_in = {
        name
        for name, kind in sd.registry.items()
        if kind.__module__.startswith("sampling_designs.")
    }
    assert built_in <= {type(stage).__name__ for stage in STAGES}


@pytest.mark.slow
@pytest.mark.parametrize("stage", FIXED, ids=repr)
@pytest.mark.parametrize("N", [7, 10, 49, 101])
def test_fixed_size_methods_give_exactly_n(stage, N):
    rng = np.random.default_rng(N)
    frame = {
        "size": rng.lognormal(0, 1.5, N),
        "x": rng.random(N),
        "z": rng.random(N),
        "id": np.arange(N),
    }
    for n in (1, 3, N // 2, N - 1, N):
        sample = attrs.evolve(stage, n=n).draw(frame, rng=rng)
        assert len(sample) == n
        assert stage.replace or len(set(sample["id"])) == n
