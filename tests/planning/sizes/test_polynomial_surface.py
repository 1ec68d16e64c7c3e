"""The variance of a nested design as a function of its sizes, from a frame or a pilot."""

import numpy as np
import pytest
from planning_cases import BETWEEN, CLUSTERED, ROY, TWO_STAGE, WITHIN, M, N, clustered
from support import close

import sampling_designs as sd


def test_plan_coefficients_are_the_textbook_ones():
    plan = TWO_STAGE.plan(CLUSTERED, "y")
    expected = -BETWEEN / N, BETWEEN - WITHIN.mean() / M, WITHIN.mean()
    assert np.array([plan.constant, *plan.coefficients]) / (N * M) ** 2 == close(expected)


def test_a_plan_is_exact_at_any_size_even_with_short_cells(villages):
    def design(n, m, l):
        return (
            sd.PPSWR(n, unit="zone", size=sd.Count()) >> sd.SRSWOR(m, unit="block") >> sd.SRSWOR(l)
        )

    plan = design(2, 2, 2).plan(villages, "area")
    for sizes in ((3, 2, 5), (1, 7, 40), (9, 9, 72)):
        assert plan.variance(*sizes) == close(design(*sizes).moments(villages, "area").variance)


def test_a_plan_for_equal_random_groups():
    def design(n, m):
        return sd.RHC(n, unit="a", size="a_size") >> sd.SRSWOR(m)

    assert design(2, 2).plan(CLUSTERED, "y").variance(4, 3) == close(
        design(4, 3).moments(CLUSTERED, "y").variance
    )


def test_roys_coefficients_from_a_frame():
    frame = clustered(3, 4, 5)
    y = frame["y"].reshape(3, 4, 5)
    P, Q = frame["a_size"][::20], frame["b_size"][::5].reshape(3, 4)
    P, Q, X = P / P.sum(), Q / Q.sum(1, keepdims=True), y.sum(2)
    A = (X.sum(1) ** 2 / P).sum() - X.sum() ** 2
    B = (((X**2 / Q).sum(1) - X.sum(1) ** 2) / P).sum()
    first = (ROY >> sd.SRSWR(fraction=0.4)).plan(frame, "y")
    second = (ROY >> sd.SRSWR(sd.SelfWeighting(0.2))).plan(frame, "y")
    assert first.coefficients == close((A, B, (5 * y.var(2) / Q / P[:, None]).sum()))
    assert second.coefficients == close((A, B, 5 * y.var(2).sum()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "counts"),
    [
        (ROY >> sd.SRSWR(fraction=1.0), (2, 2, 2)),
        (sd.SRSWR(2, unit="a") >> sd.SRSWR(sd.SelfWeighting(2)), (2, 2)),
        (sd.PPSWR(2, unit="a", size="a_size") >> sd.SRSWR({0: 2, 1: 3}), (2, 2)),
        (sd.RHC(2, unit="a", size="a_size") >> sd.SRSWOR({0: 2, 1: 3, 2: 2}), (3, 3)),
        (sd.SRSWOR(5) >> sd.HansenHurwitz("responded", k=2), (6,)),
    ],
)
def test_a_pilots_coefficients_are_unbiased(design, counts):
    frame = clustered(*counts)
    if len(counts) == 3:  # one unit of each cluster loses a row, for a quarter of the samples
        frame = {name: np.delete(values, [3, 5]) for name, values in frame.items()}
    mean = sum(p * np.array(sample.plan("y").coefficients) for p, sample in design.enumerate(frame))
    assert mean == close(design.plan(frame, "y").coefficients, 1e-9)


@pytest.mark.parametrize("kind", [sd.SRSWOR, sd.SRSWR])
def test_a_plan_follows_an_allocation_through_full_and_tiny_strata(kind):
    h = np.repeat(range(5), [20, 900, 60, 10, 10])
    frame = {
        "h": h,
        "y": 50 + np.random.default_rng(0).normal(size=1000) * np.array([900, 9, 20, 0.1, 0.1])[h],
    }
    plan = kind(sd.Neyman(50, "y"), strata="h").plan(frame, "y")
    for total in (10, 40, 120, 600):
        exact = kind(sd.Neyman(total, "y"), strata="h").moments(frame, "y").variance
        assert plan.variance(total) == pytest.approx(exact, rel=0.05)
