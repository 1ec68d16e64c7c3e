"""What a design costs, against C = fixed + c0 sqrt(n) + c1 n + c2 n m."""

import numpy as np
import pytest
from planning_cases import CLUSTERED, TWO_STAGE, clustered
from support import warned

import sampling_designs as sd


def test_costs_allow_for_each_cells_least_size():
    frame = clustered(400) | {"h": np.append(np.zeros(300), np.arange(100) // 2 + 1)}
    best = sd.SRSWOR(fraction=0.5, strata="h").plan(frame, "y").optimize(sd.Cost(1), budget=100)
    assert len(best.design.draw(frame, rng=1)) == pytest.approx(best.cost, abs=1)
    plan = (TWO_STAGE >> sd.HansenHurwitz("responded", k=2)).plan(CLUSTERED, "y")
    with warned("must round up, so the real cost is well above"):
        plan.optimize(sd.Cost((5, 1, 30)), budget=150)
