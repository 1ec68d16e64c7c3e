"""Des Raj's and Murthy's estimators."""

from itertools import permutations

import numpy as np
import pytest
from sampling_designs_ordered_pps import DesRaj, Murthy
from support import assert_unbiased, close, nested_frame, refused

import sampling_designs as sd
from sampling_designs.plugins import Registry

SIZE, Y = np.array([1.0, 2, 4, 9, 24]), np.array([3.0, 1, 8, 11, 40])
P = SIZE / SIZE.sum()
FRAME = {"id": np.arange(5), "size": SIZE, "p": P, "y": Y}
both = pytest.mark.parametrize("kind", [DesRaj, Murthy])


@both
@pytest.mark.parametrize("n", [2, 3, 4])
def test_unbiased_alone(kind, n):
    variance = assert_unbiased(kind(n, size="size"), FRAME)
    assert kind(n, share="p").moments(FRAME, "y").variance == close(variance)


@both
def test_unbiased_in_chains(kind):
    frame = nested_frame(3, 3)
    above = kind(2, unit="a", size="a_size") >> sd.SRSWOR(2)
    below = sd.SRSWOR(2, unit="a") >> kind(2, size="b_size")
    for design in (above, below):
        assert assert_unbiased(design, frame) == close(design.moments(frame, "y").variance)
    assert_unbiased(sd.SRSWOR(4) >> kind(2, size="size"), FRAME)
    assert_unbiased(kind(3, size="size") >> sd.SRSWOR(2), FRAME)


def test_des_raj_of_two():
    seen = set()
    for chance, sample in DesRaj(2, size="size").enumerate(FRAME):
        (p, q), (y, z), total = sample["p"], sample["y"], sample.total("y")
        seen.add(tuple(sample["id"]))
        assert chance == close(p * q / (1 - p))
        assert total.value == close(((1 + p) * y / p + (1 - p) * z / q) / 2)
        assert total.variance == close((1 - p) ** 2 * (y / p - z / q) ** 2 / 4)
    assert seen == set(permutations(range(5), 2))


def test_murthy_of_two():
    for chance, sample in Murthy(2, size="size").enumerate(FRAME):
        (p, q), (y, z), total = sample["p"], sample["y"], sample.total("y")
        factor = (1 - p) * (1 - q) * (1 - p - q) / (2 - p - q) ** 2
        assert chance == close(p * q / (1 - p) + p * q / (1 - q), 1e-12)
        assert total.value == close(((1 - q) * y / p + (1 - p) * z / q) / (2 - p - q), 1e-12)
        assert total.variance == close(factor * (y / p - z / q) ** 2)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_murthy_is_at_least_as_precise(n):
    murthy, des_raj = (kind(n, size="size").moments(FRAME, "y") for kind in (Murthy, DesRaj))
    assert murthy.variance <= des_raj.variance


def test_murthy_of_many_equal_units_is_srswor():
    frame = {"y": np.random.default_rng(0).random(1000)}
    sample = Murthy(300).draw(frame, rng=1)
    assert sample.weights == close(np.full(300, 10 / 3), 1e-12)
    assert sample.total("y").variance == close(1000 * 700 * sample["y"].var(ddof=1) / 300, 1e-8)


@both
def test_draws_follow_the_enumeration(kind):
    design = kind(2, size="size")
    study = design.simulate(FRAME, "y", 2000, rng=1)
    assert abs(study.bias) < 4 * study.errors["bias"]
    assert abs(study.variance - design.moments(FRAME, "y").variance) < 4 * study.errors["variance"]


@both
def test_no_inclusion_is_exported(kind):
    sample = kind(2, size="size").draw(FRAME, rng=1)
    assert "stage1_weight" in sample and "stage1_inclusion" not in sample


def test_no_false_inclusion_for_units_of_average_size():
    frame = {"size": [1, 2, 2, 3]}
    samples = (Murthy(2, size="size").draw(frame, rng=seed) for seed in range(99))
    sample = next(sample for sample in samples if sample["size"].tolist() == [2, 2])
    true = (1 + 1 / 7 + 1 / 3 + 3 / 5) / 4
    assert "stage1_inclusion" not in sample or sample["stage1_inclusion"] == close([true] * 2)


@both
def test_observe_agrees_with_the_draw(kind):
    frame = {name: np.tile(values, 2) for name, values in FRAME.items()} | {"h": [0] * 5 + [1] * 5}
    for seed in range(3):
        drawn = kind(3, share="p", strata="h").draw(frame, rng=seed)
        table = {name: drawn[name] for name in ("h", "p", "y")}
        read = kind(share="p", strata="h", population=5).observe(table)
        assert read.weights == close(drawn.weights)
        assert read.total("y").variance == close(drawn.total("y").variance)


@both
def test_observe_without_shares_names_what_it_lacks(kind):
    with refused("need 'size' for units other than those sampled.*share"):
        kind(size="size", population=5).observe({"size": [4, 9]})


@both
def test_false_shares_are_refused(kind):
    with refused("left out when size is given"):
        kind(2, size="size", share="p")
    with refused("does not add up to 1.*size='p'"):
        kind(2, share="p").draw({"p": P / 2}, rng=1)
    with refused("earlier draw changes.*size='p'"):
        (sd.SRSWOR(4) >> kind(2, share="p")).draw(FRAME, rng=1)
    with refused("leaves the others nothing"):
        kind(share="p", population=5).observe({"p": [0.6, 0.5]})


@both
def test_save_and_load(kind, tmp_path, monkeypatch):
    for name, value in vars(Registry()).items():
        monkeypatch.setattr(sd.registry, name, value)
    sample = sd.registry.register(kind)(3, share="p").draw(FRAME, rng=1)
    sample.save(tmp_path / "sample.json")
    loaded = sd.load(tmp_path / "sample.json")
    assert loaded.design == sample.design
    assert loaded.total("y").variance == sample.total("y").variance
