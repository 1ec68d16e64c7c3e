"""The check of a stage's formula for the chance that two units are both selected."""

from __future__ import annotations

import numpy as np

from ..planning.moments.cell_chances import by_formula
from ..protocol.cells import Cell
from .findings import NotProvedError, require_equal
from .trial import Trial


def joint_probabilities(trial: Trial) -> None:
    """What `joint_probabilities` would take from the stage must match the enumeration."""
    draws = [by_formula(trial.stage, Cell(trial.cells, k)) for k in range(len(trial.cells))]
    if not any(draws):
        raise NotProvedError("")  # they would come from the outcomes, so nothing is left unproved
    for draw, (_, p, found) in zip(draws, trial.each(), strict=True):
        if draw is not None:
            taken, N = 1.0 * (found.hits > 0), found.hits.shape[1]
            require_equal(
                draw.both(np.arange(N), np.ones((N, N))),
                (taken.T * p) @ taken,
                "it gives two units a joint probability of {}, and enumeration {}",
                "Check pair_chances_in_cell(), or the joint probabilities.",
            )
