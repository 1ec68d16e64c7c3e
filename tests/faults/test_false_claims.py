"""Designs just off the usual path, where "exact" or "unbiased" would be a false claim."""

import numpy as np
import pytest
from support import assert_unbiased, close, nested_frame, over_all_samples, quietly, refused

import sampling_designs as sd

S = sd.SRSWOR


def test_a_scale_may_cross_the_blocks_of_a_pooled_stage():
    first = sd.Pareto(20, unit="village", strata="block", size=sd.Count())
    design = first >> S(8) >> sd.HansenHurwitz("responded", k=2, pooled=True)
    frame = sd.example_frame("household")
    total = design.draw(frame, rng=1).total("income")
    assert abs(total.value - frame["income"].sum()) < 4 * total.se < total.value / 5
