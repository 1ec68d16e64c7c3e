"""The follow-up of nonrespondents."""

import numpy as np
import pytest
from cases.listings import HOUSEHOLDS, figures, listing
from support import close, refused

import sampling_designs as sd


@pytest.mark.parametrize(
    ("n2", "k", "m"), [(0, 2, 0), (1, 3, 1), (2, 3, 2), (3, 3, 2), (7, 2, 4), (21, 1.4, 15)]
)
def test_the_follow_up_rounding_rule(n2, k, m):
    sample = (sd.Census() >> sd.HansenHurwitz("r", k=k)).draw(
        {"r": [True] * 3 + [False] * n2}, rng=1
    )
    assert (len(sample), sample["stage2_visit"].sum()) == (3 + m, m)


KEY = ["block", "village", "household"]


def test_follow_up_once_response_is_known():
    frame = {name: HOUSEHOLDS[name] for name in KEY}
    design = (
        sd.SRSWOR(4, unit="block") >> sd.SRSWOR(3, unit="village") >> sd.SRSWOR(9, unit="household")
    )
    design, rng = (
        design >> sd.HansenHurwitz("responded", k=2, pooled=True),
        np.random.default_rng(1),
    )
    with refused("no column 'responded'.*stages=3, and then resume"):
        design.draw(frame)
    paused = design.draw(frame, rng=rng, stages=3)
    sample = paused.resume(listing(paused, HOUSEHOLDS, *KEY), rng=rng)
    assert figures(sample) == close(figures(design.draw(HOUSEHOLDS, rng=1)))
    assert sample["stage4_visit"].tolist() == (~sample["responded"]).tolist()
    assert f"{sample['stage4_visit'].sum()} nonrespondents to follow up" in sample.notes[0]
