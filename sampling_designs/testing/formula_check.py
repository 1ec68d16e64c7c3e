"""A stage's printed formulas, evaluated and held against its own numbers."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Floats
from ..notation.expressions import Expression, Setting, evaluated
from ..notation.typesetting import as_ascii
from ..protocol.cells import Cell
from ..protocol.formulas import formulas_of, stated
from ..protocol.results import Picks
from ..protocol.second_moment import SecondMoment, rank_ones, tidied
from .findings import NotProvedError, require_equal
from .trial import Trial

_SAMPLES = 3  # of each cell, spread over its outcomes


def formulas(trial: Trial) -> None:
    """Each formula must give the stage's own figure, in every cell that is left to chance."""
    given = stated(formulas_of(trial.stage))
    if not given:
        raise NotProvedError("")  # the general form is true of any stage that passes the rest
    for number, p, listed in trial.each():
        if (listed.hits == 1).all():  # it is taken whole
            continue
        cell, z = Cell(trial.cells, number), trial.variables[trial.units(number), 0]
        outcomes = trial.outcomes_of(number)
        whole_cell = Setting(cell, outcomes[0], {"z": z}, in_sample=False)
        squared_weights = (p @ listed.squared_weights)[:, None]
        require_formula(given, "variance", whole_cell, trial.true_variances(number)[0])
        require_formula(given, "squared_weight", whole_cell, squared_weights)
        for k in np.unique(np.linspace(0, len(outcomes) - 1, _SAMPLES).astype(int)):
            check_sample(given, trial.stage, cell, outcomes[k], z)


def check_sample(
    given: dict[str, Expression], stage: Any, cell: Cell, picks: Picks, z: Floats
) -> None:
    """The weights, the second moment and the variance estimate of one sample."""
    picks = picks._replace(units=np.asarray(picks.units, np.intp))
    if not len(picks.units):
        return
    weighing = stage.weigh(cell.alone, picks)
    weight = np.asarray(weighing.weight, float)
    at = Setting(cell, picks, {"z": z, "w": weight})
    require_formula(given, "weight", at, weight[:, None])
    form, u = _written_out(tidied(weighing.moment)), weight * z[picks.units]
    if np.isnan(form).any() or not form.any():  # a lonely unit, or only certain ones
        return
    require_formula(given, "same_unit", at, 1 - form.diagonal()[:, None])
    require_formula(given, "two_units", at, 1 - form, ~np.eye(len(u), dtype=bool))
    require_formula(given, "estimator", at, u @ form @ u)


def require_formula(
    given: dict[str, Expression], name: str, at: Setting, true: Floats | float, where: Any = True
) -> None:
    """Fail unless the formula `name`, if there is one, has the `true` values."""
    if name in given:
        found = np.broadcast_to(evaluated(given[name], at), np.shape(true) or (1, 1))
        require_equal(
            np.where(where, found, true),
            true,
            f"its formula for {name}, {as_ascii(given[name])}, gives {{}} in a cell of "
            f"{at.cell.N}, where the stage's own figure is {{}}",
            "Mend formulas(), or leave that one out.",
        )


def _written_out(form: SecondMoment) -> Floats:
    """One cell's 1 - M as a matrix."""
    matrix = np.diag(form.diagonal)
    for constant, scale in rank_ones(form):
        matrix = matrix + constant[0] * (1.0 if scale is None else np.outer(scale, scale))
    if form.pairs is not None:
        i, j, value = form.pairs
        np.add.at(matrix, (i, j), value)
        np.add.at(matrix, (j, i), value)
    return matrix
