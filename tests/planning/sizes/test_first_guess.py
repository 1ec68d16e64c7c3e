"""`sample_size`, against the formulas of PracTools."""

import math

import pytest
from scipy.stats import norm
from support import refused

import sampling_designs as sd

Z = norm.ppf(0.975)


# The expected sizes are the formulas of PracTools' nProp, nPropMoe and nCont.
@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"proportion": 0.1, "cv": 0.05}, 0.9 / 0.1 / 0.05**2),
        ({"proportion": 0.5, "margin": 0.03}, Z**2 * 0.25 / 0.03**2),
        ({"sd": 30, "mean": 20, "cv": 0.05, "population": 500}, 1.5**2 / (0.05**2 + 1.5**2 / 500)),
        ({"sd": 10, "margin": 1, "level": 0.9, "deff": 2}, 200 * norm.ppf(0.95) ** 2),
        ({"sd": 10, "margin": 1, "icc": 0.05, "cluster": 21, "response": 0.8}, 200 * Z**2 / 0.8),
        ({"sd": 10, "difference": 2, "power": 0.9}, 2 * 25 * (Z + norm.ppf(0.9)) ** 2),
        ({"proportion": 0.3, "difference": 0.1}, 45 * (Z + norm.ppf(0.8)) ** 2),
    ],
)
def test_sample_size(given, expected):
    size = sd.sample_size(**given)
    assert size.n == math.ceil(round(expected, 8))
    assert all(name in repr(size) for name in given)


def test_sample_sizes_by_domain():
    sizes = sd.sample_size(
        proportion={"a": 0.5, "b": 0.1}, margin=0.05, population={"a": 1000, "b": 1e9}
    )
    assert sizes.n == {"a": 278, "b": 139} and "417" in repr(sizes)


@pytest.mark.parametrize(
    ("message", "given"),
    [
        ("proportion= or sd=", {"margin": 1}),
        ("one of margin=", {"sd": 1, "margin": 1, "cv": 0.1}),
        ("needs mean=", {"sd": 1, "cv": 0.1}),
        ("below 1 for a proportion", {"proportion": 0.5, "margin": 5}),
        ("Domain 'b'.*between 0 and 1", {"proportion": {"a": 0.5, "b": 50}, "margin": 0.1}),
        ("margin has no entry for 'b'", {"sd": {"a": 1, "b": 2}, "margin": {"a": 1}}),
        (
            "a margin of about 0.098",
            {"proportion": 0.5, "margin": 0.02, "population": 100, "response": 0.5},
        ),
    ],
)
def test_a_sample_size_that_cannot_be_had(message, given):
    with refused(message):
        sd.sample_size(**given)
