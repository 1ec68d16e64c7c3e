"""Maximum entropy sampling against R, enumeration and its defining property."""

import numpy as np
import pytest
from support import assert_unbiased, close, from_r, refused

import sampling_designs as sd
from sampling_designs.design import layout_of
from sampling_designs.selection.checking import whole_frame
from sampling_designs.stages import conditional_poisson

SIZES = [3, 1, 4, 1.5, 9, 2, 6, 5, 3.5, 5.5, 8, 30]


def solved(sizes, n):
    cells = whole_frame(layout_of(sd.ConditionalPoisson(n, size="s")), {"s": sizes})[0].cells
    pi = cells.inclusion("s")
    return cells, pi, conditional_poisson.working_log_odds(cells, pi)


def joint_matrix(sizes, n, rows):
    cells, pi, log_odds = solved(sizes, n)
    i, j = np.indices((rows, len(sizes))).reshape(2, -1)
    joint = conditional_poisson.joint_probabilities(cells, log_odds, i, j)
    return np.where(i == j, pi[i], joint).reshape(rows, -1)


def inclusion_by_recursion(log_odds, n):
    """With w the odds: pi_k = w_k e_(n-1)(w without k) / e_n(w), from positive terms alone."""
    certain = np.isinf(log_odds)
    odds, n = np.exp(log_odds[~certain].astype(np.longdouble)), n - certain.sum()

    def symmetric(values):
        e = np.zeros((len(values) + 1, n + 1), np.longdouble)
        e[:, 0] = 1
        for k, w in enumerate(values):
            e[k + 1, 1:] = e[k, 1:] + w * e[k, :-1]
        return e

    before, after = symmetric(odds), symmetric(odds[::-1])[::-1]
    pi = np.ones(len(log_odds))
    pi[~certain] = odds * (before[:-1, :n] * after[1:, n - 1 :: -1]).sum(1) / before[-1, n]
    return pi


def test_joint_probabilities_match_r():
    ours = joint_matrix(SIZES, 5, 11)[:, :11]
    assert ours.ravel() == close(from_r("maximum entropy 5 of 12"), 1e-9)
    ours = joint_matrix(1 + np.sqrt(np.arange(1, 41)), 12, 3)
    assert ours.T.ravel() == close(from_r("maximum entropy 12 of 40"), 1e-9)


@pytest.mark.parametrize(
    ("sizes", "n"),
    [
        (SIZES, 5),
        (SIZES, 1),
        (SIZES, 11),
        ([1, 1], 1),
        ([1, 1e9], 1),
        ([1e7, 1e7, 1, 2, 3], 2),
        ([1e6, *[1] * 200], 1),
        (1 + np.arange(60) / 1e4, 59),
        (np.random.default_rng(0).lognormal(0, 2, 1000), 200),
    ],
)
def test_the_inclusion_probabilities_are_the_targets(sizes, n):
    _, pi, log_odds = solved(sizes, n)
    assert inclusion_by_recursion(log_odds, n) == pytest.approx(pi, abs=1e-12, rel=0)


def test_it_has_more_entropy_than_sampfords_design():
    def entropy(kind):
        p = np.array([p for p, _ in kind(3, size="s").enumerate({"s": SIZES[:6]})])
        return -p @ np.log(p)

    assert entropy(sd.ConditionalPoisson) > entropy(sd.Sampford)


@pytest.mark.parametrize("certainty", [None, 9])
def test_certainty_units_and_short_cells(certainty):
    frame = {"h": [0] * 7 + [1] * 2, "s": [3, 1, 4, 2, 9, 2, 30, 1, 2], "y": np.arange(9.0) ** 2}
    design = sd.ConditionalPoisson(4, size="s", strata="h", certainty=certainty)
    assert design.moments(frame, "y").variance == close(assert_unbiased(design, frame))


def test_one_draw_has_the_variance_of_one_draw_with_replacement():
    p, y = np.array(SIZES) / sum(SIZES), np.arange(12.0)
    found = sd.ConditionalPoisson(1, size="s").moments({"s": SIZES, "y": y}, "y")
    assert found.variance == close(p @ (y / p - y.sum()) ** 2)


def test_it_refuses_working_probabilities_that_did_not_converge(monkeypatch):
    monkeypatch.setattr(conditional_poisson, "_ROUNDS", 2)
    with refused("did not converge"):
        sd.ConditionalPoisson(3, size="s").draw({"s": SIZES})
