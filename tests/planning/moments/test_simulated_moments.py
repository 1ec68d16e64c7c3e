"""Moments that have no closed form, against enumeration."""

import pytest
from support import nested_frame, over_all_samples

import sampling_designs as sd

S = sd.SRSWOR


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "simulated"),
    [
        (S(2, unit="a") >> S(3, pooled=True), 1),
        (sd.PPSWR(2, unit="a", size="a_size") >> S(2, pooled=True), 1),
        (S(3, unit="a") >> sd.RHC(2, unit="a", size="a_size") >> S(sd.SelfWeighting(0.3)), 2),
        (sd.Brewer(3, unit="a", size="a_size") >> S(1), 1),
        (S(2, unit="a") >> sd.Chromy(2, size="b_size"), 2),
        (sd.Pareto(2, unit="a", size="a_size") >> S(1), 1),
        (sd.Poisson(3, size="b_size") >> S(2), 1),
    ],
    ids=repr,
)
def test_simulated_moments_agree_with_enumeration(design, simulated):
    frame = nested_frame(4, 3)
    p, values, _ = over_all_samples(design, frame)
    moments = design.moments(frame, "y", replicates=4000)
    assert abs(moments.variance - p @ (values - p @ values) ** 2) < 3 * moments.error
    assert 0 < moments.error < 0.04 * moments.variance and not moments.exact
    assert f"The first {simulated} stage" in moments.notes[0]
