"""Sampford's method, against R."""

import numpy as np
from support import close, from_r, nested_frame, refused

import sampling_designs as sd
from sampling_designs.design import layout_of
from sampling_designs.selection.checking import whole_frame
from sampling_designs.stages.sampford import joint_probabilities


def sampford_matrix(sizes, n, rows):
    cells = whole_frame(layout_of(sd.Sampford(n, size="s")), {"s": sizes})[0].cells
    pi = cells.inclusion("s")
    i, j = np.indices((rows, len(sizes))).reshape(2, -1)
    return np.where(i == j, pi[i], joint_probabilities(cells, pi, i, j)).reshape(rows, -1), pi


def test_sampford_matches_r():
    ours, pi = sampford_matrix([3, 1, 4, 1.5, 9, 2, 6, 5, 3.5, 5.5, 8, 30], 5, 11)
    assert pi[-1] == 1
    assert ours[:, :11].ravel() == close(from_r("sampford 5 of 12"))
    k = np.arange(1, 41)
    assert sampford_matrix(1 + k % 7 + k / 10, 12, 3)[0].T.ravel() == close(
        from_r("sampford 12 of 40"), 1e-9
    )


def test_sampford_is_stable_for_large_samples():
    sizes = np.random.default_rng(0).lognormal(0, 1.5, 3000)
    joint, pi = sampford_matrix(sizes, 600, 20)
    assert joint.sum(1) == close(600 * pi[:20])  # as in every design of fixed size
    assert (joint > 0).all()
    sample = sd.Sampford(600, size="s").draw({"s": sizes}, rng=1)
    assert len(sample) == 600
    assert sample.total("s").value == close(sizes.sum())


def test_reading_joint_probabilities():
    frame = nested_frame(5)
    design = sd.Sampford(3, size="a_size")
    every = list(design.enumerate(frame))
    taken = np.array([np.isin(frame["a"], sample["a"]) for _, sample in every]) * 1.0
    joint = taken.T * [p for p, _ in every] @ taken
    for _, sample in every:
        units = sample["a"][::-1]
        table = {"label": units * 7 % 5, "y": frame["y"][units], "pi": joint.diagonal()[units]}
        exact = sd.Sampford(unit="label", inclusion="pi", joint=joint[np.ix_(units, units)])
        assert exact.observe(table).total("y").variance == close(sample.total("y").variance)
    u, c = table["y"] / table["pi"], 1.5 * (1 - table["pi"])
    hajek = sd.Sampford(inclusion="pi").observe(table).total("y")
    assert (hajek.kind, hajek.variance) == ("approximate", close(c @ (u - c @ u / c.sum()) ** 2))
    with refused("joint is 5 by 5.*3 units"):
        sd.Sampford(inclusion="pi", joint=joint).observe(table)
    with refused("diagonal of joint differs"):
        sd.Sampford(inclusion="pi", joint=joint[np.ix_(units[::-1], units[::-1])]).observe(table)
