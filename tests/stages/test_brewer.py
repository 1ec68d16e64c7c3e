"""Brewer's method against its definition, worked through every order of the draws."""

from collections import Counter
from itertools import permutations

import numpy as np
import pytest
from scipy.stats import chisquare
from support import assert_unbiased, close

import sampling_designs as sd
from sampling_designs.stages import brewer

PI = np.array([0.95, 0.8, 0.6, 0.4, 0.25])
FRAME = {"s": PI, "id": np.arange(5), "y": np.array([4.0, 9, 1, 7, 3])}


def by_definition(pi, n):
    found = Counter()
    for order in permutations(range(len(pi)), n):
        chance = 1.0
        for k, unit in enumerate(order):
            earlier = list(order[:k])
            m = n - pi[earlier].sum()
            mass = pi * (m - pi) / (m - pi * (n - k))
            mass[earlier] = 0
            chance *= mass[unit] / mass.sum()
        found[tuple(sorted(order))] += chance
    return found


def test_the_outcomes_follow_the_definition():
    found = {tuple(sample["id"]): p for p, sample in sd.Brewer(3, size="s").enumerate(FRAME)}
    assert found == close(dict(by_definition(PI, 3)))
    assert [sum(p for units, p in found.items() if k in units) for k in range(5)] == close(PI)


@pytest.mark.parametrize("tries", [1, 4, 40])
def test_rejection_and_its_fallback_draw_alike(monkeypatch, tries):
    monkeypatch.setattr(brewer, "_TRIES", tries)
    cells, expected = 20_000, by_definition(PI, 3)
    frame = {name: np.tile(x, cells) for name, x in FRAME.items()}
    sample = sd.Brewer(3, size="s", strata="h").draw(
        frame | {"h": np.arange(5 * cells) // 5}, rng=1
    )
    seen = Counter(map(tuple, sample["id"].reshape(cells, 3).tolist()))
    assert chisquare([seen[s] for s in expected], [cells * p for p in expected.values()])[1] > 1e-4


@pytest.mark.parametrize("certainty", [None, 30])
def test_two_draws_beside_certainty_units_and_short_cells_are_exact(certainty):
    frame = {"h": [0] * 6 + [1] * 2, "s": [3, 1, 4, 2, 5, 30, 1, 2], "y": np.arange(8.0) ** 2}
    design = sd.Brewer(3, size="s", strata="h", certainty=certainty)
    assert design.moments(frame, "y").variance == close(assert_unbiased(design, frame))
    assert design.draw(frame, rng=1).total("y").kind == "unbiased"


def test_one_draw_has_the_variance_of_one_draw_with_replacement():
    p, y = PI / 3, FRAME["y"]
    assert sd.Brewer(1, size="s").moments(FRAME, "y").variance == close(p @ (y / p - y.sum()) ** 2)


def test_each_cell_gets_its_own_form():
    frame = {name: np.tile(x, 2) for name, x in FRAME.items()} | {"h": np.repeat([2, 3], 5)}
    sample = sd.Brewer("h", size="s", strata="h").draw(frame, rng=1)
    pi = sample["s"] * sample["h"] / 3
    u, c = sample["y"] / pi, 1.5 * (1 - pi[2:])
    joint = by_definition(PI * 2 / 3, 2)[tuple(sample["id"][:2])]
    exact = (pi[0] * pi[1] / joint - 1) * (u[0] - u[1]) ** 2
    total = sample.total("y")
    assert total.variance == close(exact + c @ (u[2:] - c @ u[2:] / c.sum()) ** 2)
    assert total.kind == "approximate"


def test_a_stated_n_of_two_declares_no_approximation():
    exact = [sd.Brewer(n).approximation is None for n in (1, 2, {"a": 2}, 3, {"a": 3}, "n", None)]
    assert exact == [True] * 3 + [False] * 4
