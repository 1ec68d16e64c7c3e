"""A stage of random size whose edge units have a weight of zero, among other stages."""

import numpy as np
from sampling_designs_adaptive_cluster import AdaptiveCluster
from support import close, over_all_samples, quietly

import sampling_designs as sd

LINE = {"x": np.arange(6), "y": np.array([7.0, 1, 2, 30, 2, 4]), "h": [0, 1, 0, 0, 1, 0]}
GROWING = {"on": "y", "at_least": 5, "coordinates": "x"}


def test_an_initial_sample_that_can_be_of_one_unit_is_not_called_unbiased():
    frame = LINE | {"h": [0, 0, 0, 1, 1, 1]}  # half of three is two, and half of two is one
    design = sd.SRSWOR(4) >> AdaptiveCluster(fraction=0.5, strata="h", **GROWING)
    with quietly():
        totals = [sample.total("y") for _, sample in design.enumerate(frame)]
    assert {np.isnan(total.variance) for total in totals} == {True, False}
    assert {total.kind for total in totals} == {"approximate"}


def test_a_batch_ignores_lonely_units_of_weight_zero_as_a_sample_does():
    design = AdaptiveCluster(2, **GROWING) >> sd.SRSWOR({0: 2, 1: 1}, strata="h")
    with quietly():
        singly = [sample.total("y").variance for _, sample in design.enumerate(LINE)]
    assert np.nan_to_num(over_all_samples(design, LINE)[2], nan=-1) == close(
        np.nan_to_num(singly, nan=-1)
    )
