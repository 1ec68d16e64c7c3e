"""Draws from permanent random numbers."""

import numpy as np

import sampling_designs as sd


def test_permanent_random_numbers_decide_the_draw(villages):
    frame = villages | {"u": np.random.default_rng(0).random(510), "id": np.arange(510)}
    pi = 30 * frame["population"] / frame["population"].sum()
    poisson, pareto = (
        kind(30, size="population", prn="u").draw(frame) for kind in (sd.Poisson, sd.Pareto)
    )
    assert poisson["id"].tolist() == np.flatnonzero(frame["u"] < pi).tolist()
    ranks = frame["u"] / (1 - frame["u"]) / (pi / (1 - pi))
    assert set(pareto["id"]) == set(np.argsort(ranks)[:30])
