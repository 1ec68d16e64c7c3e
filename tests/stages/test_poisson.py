"""Poisson sampling with the probabilities in a column."""

import numpy as np
from support import assert_unbiased, close, nested_frame, refused

import sampling_designs as sd

PI, Y = np.array([0.2, 0.5, 1, 0.7, 0.1]), np.array([4.0, 9, 1, 7, 3])
FRAME = {"pi": PI, "y": Y, "u": [0.1, 0.6, 0.99, 0.69, 0.1], "big": Y == 9}


def test_the_column_gives_the_probabilities():
    design = sd.Poisson(inclusion="pi")
    assert design.expected_hits(FRAME) == close(PI)
    assert assert_unbiased(design, FRAME) == close((1 / PI - 1) @ Y**2)
    assert design.moments(FRAME, "y").variance == close((1 / PI - 1) @ Y**2)
    assert "Poisson" in str(design.summary(FRAME))


def test_permanent_numbers_are_compared_with_the_column():
    sample = sd.Poisson(inclusion="pi", prn="u").draw(FRAME)
    assert sample["y"].tolist() == [4, 1, 7]
    assert sample.weights == close([5, 1, 1 / 0.7])


def test_flagged_units_are_certain_whatever_the_column_says():
    sample = sd.Poisson(inclusion="pi", prn="u", certainty="big").draw(FRAME)
    assert dict(zip(sample["y"], sample.weights, strict=True)) == close(
        {4: 5, 9: 1, 1: 1, 7: 1 / 0.7}
    )


def test_it_composes_with_other_stages():
    frame = nested_frame(3, 2)
    frame |= {"p": frame["a_size"] / 2, "q": frame["b_size"] / 2}
    for design in (
        sd.Poisson(unit="a", inclusion="p") >> sd.Poisson(inclusion="q"),
        sd.SRSWOR(2, unit="a") >> sd.Poisson(inclusion="q"),
        sd.SRSWOR(4) >> sd.Poisson(inclusion="q"),
    ):
        assert_unbiased(design, frame)


def test_a_size_overrides_the_column():
    for design in (sd.Poisson(2, inclusion="pi"), sd.Poisson(fraction=0.4, inclusion="pi")):
        assert design.expected_hits(FRAME) == close([0.4] * 5)


def test_it_needs_a_size_or_probabilities():
    with refused("needs n"):
        sd.Poisson().draw(FRAME)
    with refused(r"'y' is outside \(0, 1\]"):
        sd.Poisson(inclusion="y").draw(FRAME)


def test_a_cell_alone_is_not_given_the_probabilities_of_the_whole_frame():
    # The sizes (1, 1) of the two cells are also the second cell's number and its size.
    frame = {"h": [0, 0, 0, 0, 1, 1], "id": range(6)}
    samples = sd.Poisson(1, strata="h").enumerate(frame)
    hits = sum(p * np.bincount(sample["id"], minlength=6) for p, sample in samples)
    assert hits == close([1 / 4] * 4 + [1 / 2] * 2)
