"""Other packages' keywords lead to ours."""

import pytest
from support import refused

import sampling_designs as sd

S, U = sd.SRSWOR, sd.UltimateCluster


@pytest.mark.parametrize(
    ("call", "ours"),
    [
        (lambda f: S(2).draw(f, seed=1), "rng="),
        (lambda f: S(2).draw(f, 1), "rng="),
        (lambda f: S(2).simulate(f, "area", random_state=1), "rng="),
        (lambda f: S(2, seed=1), "rng="),
        (lambda f: S(2, stratum="zone"), "strata="),
        (lambda f: sd.RHC(2, cluster="block"), "unit="),
        (lambda f: U(weights="w"), "weight="),
        (lambda f: S(weights="w"), r"UltimateCluster\(weight="),
        (lambda f: S(fpc=9), "population="),
        (lambda f: S().observe(f, fpc=9), "population="),
    ],
)
def test_other_packages_keywords_lead_to_ours(call, ours, villages):
    with refused(ours):
        call(villages)
