"""Proportions and their intervals."""

import numpy as np
import pytest
from support import close

import sampling_designs as sd


def test_a_share_that_the_design_fixes_has_a_point_interval(villages):
    stratified = sd.SRSWOR(50, strata="zone").draw(villages, rng=1)
    calibrated = (
        sd.SRSWOR(99).draw(villages, rng=1).poststratify("zone", {"hills": 208, "plain": 302})
    )
    for sample in (stratified, calibrated):
        assert sample.proportion("zone")["hills"].ci() == close((208 / 510, 208 / 510))


@pytest.mark.parametrize("ones", [0, 1, 39, 40])
def test_a_proportion_at_the_edge_has_a_real_interval(ones):
    from scipy.stats import beta

    found = sd.SRSWR(population=900).observe({"y": np.arange(40) < ones}).proportion("y")[True]
    low, high = found.ci()
    assert 0 <= low <= found.value <= high <= 1
    assert high - low > 0.05
    assert ones or high == close(beta.ppf(0.975, 1, 40))
