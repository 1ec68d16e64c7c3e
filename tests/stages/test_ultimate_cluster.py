"""Samples that come with final weights."""

import numpy as np
from cases.two_stage import TWO_STAGE
from support import close, from_r, warned

import sampling_designs as sd

S, U = sd.SRSWOR, sd.UltimateCluster


def test_a_final_weight_is_not_multiplied_in_silence():
    table = {"psu": [1, 1, 2, 2], "w": [25] * 4, "y": [1, 3, 5, 7]}
    final = U(unit="psu", weight="w", population=10)
    for design in (final >> S(population=10), S(unit="psu", population=10) >> U(weight="w")):
        with warned("counts it twice: use UltimateCluster alone"):
            assert design.observe(table).total("y").value == close(2000)
    assert final.observe(table).total("y").value == close(400)


def test_ultimate_clusters_match_r(api):
    table = api["apiclus2"].to_dict()
    for total in (
        api["apiclus2"].total("api00", variance="ultimate_cluster"),
        sd.UltimateCluster(unit="dnum", weight="pw").observe(table).total("api00"),
    ):
        assert (total.value, total.se) == close(from_r("ultimate cluster"))
        assert (total.kind, total.df) == ("approximate", 39)


def test_final_weights_may_vary_within_a_cluster():
    total = (
        sd.UltimateCluster(unit="psu", weight="w")
        .observe(TWO_STAGE | {"w": [1, 2, 3, 4, 5, 0]})
        .total("y")
    )
    assert (total.value, total.variance) == close((72, 3 * np.var([9, 38, 25], ddof=1)))
