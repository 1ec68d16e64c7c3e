"""Generalized random tessellation stratified sampling, and its local neighbourhood variance."""

import attrs
import numpy as np
import pytest
from sampling_designs_grts import GRTS
from scipy.stats import binom
from spatial import times_drawn, voronoi_imbalance
from support import close, refused

import sampling_designs as sd
from sampling_designs.plugins import Registry
from sampling_designs.testing import check_stage

XY = ["east", "north"]


def lakes(N=120):
    east, north, noise = np.random.default_rng(0).random((3, N))
    y = 5 * east + north + noise
    number = np.arange(N)
    return {"east": east, "north": north, "y": y, "area": 1 + noise, "id": number, "h": number % 3}


def test_the_inclusion_probabilities_are_proportional_to_size():
    frame = lakes(40)
    frame["area"][0] = 100  # certain
    frame["east"][:8] = frame["north"][:8] = 0.5
    pi = np.append(1, 7 * frame["area"][1:] / frame["area"][1:].sum())
    count = times_drawn(GRTS(8, coordinates=XY, size="area"), frame, 2_000)
    low, high = binom.interval(1 - 1e-5, 2_000, pi)
    assert ((low <= count) & (count <= high)).all()


def test_it_is_spread_better_than_srswor():
    ours, simple = (
        voronoi_imbalance(design, lakes(400), XY, 100).mean()
        for design in (GRTS(20, coordinates=XY), sd.SRSWOR(20))
    )
    assert ours < 0.6 * simple


def published_weights(points, pi):
    """Stevens and Olsen's (2003) four steps, with dense matrices and a general solver."""
    n = len(pi)
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    near = distance.argsort().argsort() < 4
    near |= near.T
    rank = np.where(near, distance, np.inf).argsort().argsort()
    w = near * (1 - rank / near.sum(axis=1, keepdims=True)) / pi
    w /= w.sum(axis=1, keepdims=True)
    i, j = np.nonzero(near)
    margins = np.vstack([np.eye(n)[:, i], np.eye(n)[:, j]])
    w[i, j] += np.linalg.lstsq(margins, 1 - margins @ w[i, j], rcond=None)[0]
    return w


@pytest.mark.parametrize("corrected", [False, True])
def test_the_variance_is_the_papers(corrected):
    sample = GRTS(15, coordinates=XY, size="area", corrected=corrected).draw(lakes(), rng=1)
    pi, u = 1 / sample.weights, sample.weights * sample["y"]
    w = published_weights(np.column_stack([sample[name] for name in XY]), pi)
    assert w.min() >= 0
    terms = (w * (u - (w @ u)[:, None]) ** 2).sum(axis=1)
    factor = (1 - w @ pi) / (1 - (w**2).sum(axis=1)) if corrected else 1
    assert sample.total("y").variance == close((factor * terms).sum())


def test_two_units_have_srswors_variance():
    sample = GRTS(2, coordinates=XY).draw(lakes(10), rng=1)
    assert sample.total("y").variance == close(100 * 0.8 * np.var(sample["y"], ddof=1) / 2)


@pytest.mark.parametrize("grid", [1, 3, 1000])
def test_strata_are_read_back_each_on_its_own_even_where_points_coincide(grid):
    frame = lakes()
    frame |= {name: np.floor(frame[name] * grid) for name in XY}
    frame["area"][:3] = 500
    design = GRTS(12, coordinates=XY, size="area", strata="h")
    sample = design.draw(frame, rng=1)
    assert {0, 1, 2} <= set(sample["id"]) and len(set(sample["id"])) == 36
    table, reader = sample.to_dict(), attrs.evolve(design, inclusion="stage1_inclusion")
    parts = [{k: np.asarray(v)[sample["h"] == h] for k, v in table.items()} for h in range(3)]
    variance = sum(reader.observe(part).total("y").variance for part in parts)
    assert sample.total("y").variance == close(variance) and variance > 0


def test_very_unequal_probabilities_never_give_a_negative_variance():
    frame = lakes(400)
    frame["area"] = np.random.default_rng(1).lognormal(0, 2, 400)
    sample = GRTS(60, coordinates=XY, size="area").draw(frame, rng=1)
    matrix = np.asarray(sample.variance_matrix())
    assert np.linalg.eigvalsh(matrix).min() > -1e-9 * abs(matrix).max()


@pytest.mark.parametrize(
    "design",
    [
        GRTS(12, coordinates=XY, size="area"),
        sd.SRSWOR(2, unit="h") >> GRTS(8, coordinates=XY),
        sd.SRSWOR(60) >> GRTS(12, coordinates=XY),
        GRTS(30, coordinates=XY) >> sd.SRSWOR(12),
    ],
    ids=repr,
)
def test_it_works_like_any_stage(design, tmp_path, monkeypatch):
    frame = lakes()
    sample = design.draw(frame, rng=1)
    variance = sample.total("y", variance="nonnegative").variance
    assert variance > 0
    replicates = sample.replicate_weights(variance="nonnegative")
    spread = sample["y"] @ (replicates.weights - sample.weights[:, None])
    assert (replicates.scale * spread**2).sum() == close(variance, 1e-8)
    monkeypatch.setattr("sampling_designs.plugins.registry", registry := Registry())
    if "GRTS" not in registry:
        registry.register(GRTS)
    sample.save(tmp_path / "sample.json")
    assert sd.load(tmp_path / "sample.json").total("y").variance == sample.total("y").variance
    assert "sampled neighbours" in " ".join(repr(design.explain()).split())
    study = design.simulate(frame, "y", 300, rng=1)
    assert abs(study.bias) < 4 * np.sqrt(study.variance / 300)
    assert 0.6 < study.mean_variance / study.variance < 1.7


def test_bad_coordinates_are_refused():
    with refused("two columns"):
        GRTS(2, coordinates="east")
    frame = lakes()
    frame["north"][7] = np.nan
    with refused("'north' is missing"):
        GRTS(2, coordinates=XY).draw(frame)


@pytest.mark.slow
def test_it_passes_the_kit():
    proof = check_stage(GRTS(3, coordinates=XY, size="area"))
    assert any(name.startswith("GRTS in a cell of 1,200: inclusion") for name in proof.simulated)
