"""The shortcuts for large arrays, against NumPy's plain way."""

import numpy as np
import pytest

from sampling_designs import arrays

RNG = np.random.default_rng(0)
CODES = {
    "shuffled": RNG.integers(50, size=9_000),
    "sorted": np.sort(RNG.integers(50, size=9_000)),
    "sorted, with empty groups": np.sort(RNG.integers(5, 20, size=9_000) * 2),
    "sorted but for one": np.where(np.arange(9_000) == 77, 49, np.arange(9_000) // 180),
}


@pytest.mark.parametrize("codes", CODES.values(), ids=CODES)
def test_groups(codes):
    values = np.sin(np.arange(len(codes)))
    assert np.array_equal(arrays.tally(codes, 50), np.bincount(codes, minlength=50))
    assert arrays.quick_sums(codes, values, 50) == pytest.approx(np.bincount(codes, values, 50))
    for size in (50, 10**9):
        assert np.array_equal(arrays.distinct(codes, size), np.unique(codes))


@pytest.mark.parametrize(
    "values",
    [
        np.zeros(0),
        np.array([0.0, -0.0, 5e-324, -0.0, 0.0]),
        RNG.normal(size=5_000),
        np.append(1e8 + RNG.normal(size=5_000) * 1e-6, [-1e99, 1e99]),
    ],
)
def test_sorting(values):
    order, ordered = arrays.sorted_with_order(values)
    assert np.array_equal(ordered, np.sort(values))
    assert np.array_equal(ordered, values[order])
    assert np.array_equal(np.sort(order), np.arange(len(values)))


@pytest.mark.parametrize("shuffled", [False, True])
def test_long_runs_of_codes_are_read_as_any_others(shuffled):
    codes = np.repeat([1, 2, 4, 5], [30_000, 1, 9_000, 5_000])
    if shuffled:
        np.random.default_rng(1).shuffle(codes)
    assert arrays.distinct(codes, 7).tolist() == [1, 2, 4, 5]
    assert arrays.shared(codes, codes / 2, 7).tolist() == [0, 0.5, 1, 0, 2, 2.5, 0]
    for row in (0, 29_999, 30_001, -1):
        values = codes / 2
        values[row] = 9
        assert arrays.shared(codes, values, 7) is None
    assert arrays.shared(codes, np.where(codes == 2, np.nan, 1), 7) is None
