"""Every pair of waves that one draw can give, for enumerating the variance of a change."""

from itertools import combinations, product
from types import SimpleNamespace
from unittest import mock

import numpy as np

from sampling_designs.selection.splitting import Dealer

THREES, TWOS = list(combinations(range(4), 3)), list(combinations(range(4), 2))
#: Of four first-stage units, the equally likely pairs of those that two waves keep.
PATTERNS = {
    "rotation": [(a, b) for a, b in product(THREES, THREES) if a != b],
    "attrition": [((0, 1, 2, 3), b) for b in TWOS],
    "independent losses": list(product(THREES, THREES)),
}


def keeping(sample, units, seed):
    """The groups of a split of four units, had the deal put these `units` first."""
    if len(units) == 4:
        return sample
    deal = SimpleNamespace(random=lambda count: 1.0 * ~np.isin(np.arange(count), units))
    real = Dealer.take
    with mock.patch.object(Dealer, "take", lambda *given: real(*given[:4], deal)):
        return sample.split(4, unit="a", rng=seed).combined(*range(len(units)))


def moments(cases):
    """The mean, the variance and the mean estimated variance of (probability, estimate) pairs."""
    p, values, variances = np.array([(p, own.value, own.variance) for p, own in cases]).T
    assert abs(p.sum() - 1) < 1e-9
    return p @ values, p @ (values - p @ values) ** 2, p @ variances
