"""The one bisection, against a look at every number."""

import itertools

import numpy as np

from sampling_designs.planning.sizes.bisection import first_true


def test_any_guess_finds_the_threshold_without_leaving_the_range():
    for threshold, guess in itertools.product(range(14), [None, *range(14)]):

        def holds(n, threshold=threshold):
            assert 3 <= n <= 10
            return n >= threshold

        assert first_true(holds, 3, 10, guess) == min(max(threshold, 3), 11)


def test_many_searches_run_side_by_side():
    thresholds = np.arange(14)

    def holds(n):
        assert n.min() >= 3 and n.max() <= 10
        return n >= thresholds

    found = first_true(holds, np.full(14, 3), np.full(14, 10))
    assert found.tolist() == thresholds.clip(3, 11).tolist()
