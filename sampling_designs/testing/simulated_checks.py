"""What must hold of a stage's draws: identities where there are any, and otherwise means."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, divide
from ..notation.expressions import Setting, evaluated, quantities_in
from ..protocol.cells import Cell
from ..protocol.formulas import formulas_of, stated
from ..protocol.results import StageMoments
from . import reading as read_back
from .findings import (
    BIASED_TOTAL,
    EXACT,
    VARIANCE_HINT,
    WEIGHTS_HINT,
    NotProvedError,
    require,
    require_equal,
)
from .formula_check import check_sample, require_formula
from .monte_carlo import (
    ENOUGH,
    Simulated,
    require_mean,
    require_near_variance,
    require_unbiased_variance,
)
from .real_draws import require_independence
from .simulated_trial import NOISE, PATTERNS, SimulatedTrial
from .trial import Results

_VARIABLES = 6  # whose exact moments are asked for, one at a time
_INEXACT = 0.1  # how far out weights may be that do not claim to be exact
_PAIRED = 200  # units, up to which a formula may ask for a figure for every pair
_SELDOM = 10  # draws that have some pair of units


def _cells(trial: SimulatedTrial) -> Iterator[tuple[int, Results, Floats]]:
    """Each cell's number, the results of its draws, and its variables."""
    return ((c, found, trial.variables[trial.units(c)]) for c, _, found in trial.each())


def _seen(trial: SimulatedTrial, errors: list[float]) -> Simulated:
    """The check's result, from the error that it could see in each cell that it tested."""
    if trial.draws < ENOUGH and (not errors or max(errors)):
        raise NotProvedError(f"at {trial.shapes[0]} it is so slow that no mean was tested")
    if not errors:
        raise NotProvedError("")
    return Simulated(trial.draws, max(errors))


def _fixed_weights(trial: SimulatedTrial, found: Results) -> Floats | None:
    """Each unit's one weight, or NaN if it was never drawn; None if the weights can vary."""
    weight = found.weights.sum(axis=0) / found.hits.sum(axis=0)
    same = np.allclose(found.weights, np.nan_to_num(weight) * found.hits, EXACT, 0)
    return weight if same and trial.stage.weights_are_fixed() else None


def total(trial: SimulatedTrial) -> Simulated:
    """Each unit's weight must average 1. Totals add up many units, and so show a smaller error."""
    errors, slack = [], _INEXACT * (not trial.stage.exact_weights)
    for cell, found, y in _cells(trial):
        weight, hits = _fixed_weights(trial, found), trial.declared_hits
        if weight is not None and hits is not None:  # `inclusion` tests those hits
            require_equal(
                np.where(np.isnan(weight), 1.0, weight * hits[trial.units(cell)]),
                1.0,
                "the total is biased: a unit's weight times its expected hits is {}, not {}",
                WEIGHTS_HINT,
            )
            errors.append(0.0)
            continue
        # As in an enumeration, inexact weights may instead be within 0.05 of the probability.
        largest, y = found.weights.max(), y[:, PATTERNS]
        each = slack and np.maximum(slack, 0.05 * found.weights.max(axis=0))
        require_mean(found.weights, 1.0, BIASED_TOTAL, WEIGHTS_HINT, jump=largest, slack=each)
        allowed = require_mean(
            found.weights @ y,
            y.sum(axis=0),
            "the total is biased: it averages {}, and should average {}",
            WEIGHTS_HINT,
            jump=largest * abs(y).max(axis=0),
            slack=(each * abs(y.T)).sum(axis=1),
        )
        errors.append(allowed[1] / len(y))
    return _seen(trial, errors)


def inclusion(trial: SimulatedTrial) -> Simulated:
    """What the stage declares and exports of its units' chances must agree, and fit its draws."""
    stage, cells, errors = trial.stage, trial.cells, []
    certain = stage.certain(cells) if cells.sized else np.zeros(len(cells.cell), bool)
    for cell, found, y in _cells(trial):
        units, taken = trial.units(cell), found.hits > 0
        require(stage.replace or found.hits.max() <= 1, "it drew a unit twice. Set replace = True.")
        if not stage.exact_weights:
            continue
        require(taken[:, certain[units]].all(), "a draw lacks a unit that it calls certain.")
        exported = np.fmax.reduce(found.inclusion, axis=0)
        if trial.declared_hits is not None:
            hits = trial.declared_hits[units]
            if stage.fixed_size:
                what = "its units' expected hits add up to {}, and n is {}"
                require_equal(hits.sum(), cells.n[cell], what, "Mend unit_hits().")
            if not stage.replace:
                require_equal(
                    np.where(np.isnan(found.inclusion), hits, found.inclusion),
                    hits,
                    "it exports an inclusion probability of {}, and declares {}",
                )
            errors.append(_require_hits(found.hits, hits, y))
        if (known := ~np.isnan(exported)).any() and (trial.declared_hits is None or stage.replace):
            what = "a unit came in {} of them, and its exported inclusion probability is {}"
            require_mean(1.0 * taken[:, known], exported[known], what, jump=1.0)
            if known.all():
                errors.append(_require_hits(1.0 * taken, exported, y))
    return _seen(trial, errors)


def _require_hits(drawn: Floats, expected: Floats, y: Floats) -> float:
    """Test each unit's hits, and those of some groups. Return the error seen in half a cell."""
    what = "the draw disagrees with its probabilities: {} hit {{}} times a draw, not {{}}"
    require_mean(drawn, expected, what.format("a unit is"), jump=1.0)
    number = np.arange(len(y))
    tenths = number[:, None] * 10 // len(y) == np.arange(10)
    groups = 1.0 * np.column_stack([number < len(y) / 2, number % 2, tenths, y[:, PATTERNS] > 0])
    true = expected @ groups
    allowed = require_mean(drawn @ groups, true, what.format("a group of units is"), jump=1.0)
    return float(divide(allowed[:2], true[:2]).max())


def _squared_errors(found: Results, y: Floats, exact_weights: bool) -> Floats:
    """Each draw's squared error in the total of each variable."""
    totals = found.weights @ y
    return np.asarray((totals - (y.sum(axis=0) if exact_weights else totals.mean(axis=0))) ** 2)


def _is_erratic(trial: SimulatedTrial, cell: int) -> bool:
    """Whether unequal sizes make a pair so rare that draws may miss its part in the variance."""
    if trial.shape_of(cell).sizes in ("mild", "tied", "some large"):
        return False
    taken = 1.0 * (trial.listed[cell].hits > 0)
    return bool((taken.T @ taken).min() < _SELDOM)


def second_moment(trial: SimulatedTrial) -> Simulated:
    """The variance estimate must average the true variance, or be near it if approximate."""
    errors = []
    for cell, found, y in _cells(trial):
        shape, squares = trial.shape_of(cell), _squared_errors(found, y, trial.stage.exact_weights)
        if np.isnan(found.variances).any():
            taken = 1.0 * (found.hits > 0)
            require(
                trial.approximate or (taken.T @ taken).min() == 0,
                "it calls a unit lonely in a cell whose variance can be estimated.",
            )
            continue
        # Many independent variables together show a much smaller error than one does.
        pooled = found.variances[:, NOISE].mean(axis=1), squares[:, NOISE].mean(axis=1)
        if pooled[1].mean() < EXACT or _is_erratic(trial, cell):
            continue
        if trial.approximate:
            roomy = shape.sizes in ("mild", "some large") and shape.N > shape.n + 1
            require_near_variance(*pooled, 2 if roomy else 8)
            continue
        errors.append(require_unbiased_variance(*pooled, VARIANCE_HINT))
        for estimates, own in zip(found.variances.T[PATTERNS], squares.T, strict=False):
            if own.mean() > EXACT:
                require_unbiased_variance(estimates, own, VARIANCE_HINT)
    if trial.approximate:
        why = trial.stage.approximation or "it says so"
        raise NotProvedError(f"the variance is approximate: {why}")
    return _seen(trial, errors)


def exact_moments(trial: SimulatedTrial) -> Simulated:
    """What `exact_moments` gives must fit the draws, and their variance estimates if unbiased."""
    columns = slice(1, 1 + _VARIABLES)
    claims: list[StageMoments] = []
    for z in trial.variables.T[columns]:
        claimed = trial.stage.exact_moments(trial.cells, z) if trial.stage.exact_weights else None
        if claimed is None:
            raise NotProvedError("it supplies no exact moments")
        claims.append(claimed)
    errors = []
    for cell, found, y in _cells(trial):
        _require_moments_of_weights(trial, cell, claims[0])
        true = np.array([claimed.variance[cell] for claimed in claims])
        figures = {"the squared error": _squared_errors(found, y, True)[:, columns]}
        if not (trial.approximate or np.isnan(found.variances).any() or _is_erratic(trial, cell)):
            # Far steadier than the squared errors, so this also tests the second moment closely.
            figures["its own variance estimate"] = found.variances[:, columns]
        noise, allowed = slice(NOISE.start - columns.start, None), []
        for name, values in figures.items():
            what = f"{name} averages {{}}, but its exact moments give a variance of {{}}"
            require_mean(values, true, what, jump=true.max())
            allowed.append(require_mean(values[:, noise].sum(axis=1), true[noise].sum(), what)[0])
        if true[noise].sum() > EXACT:
            errors.append(min(allowed) / true[noise].sum())
    return _seen(trial, errors)


def _require_moments_of_weights(trial: SimulatedTrial, cell: int, claimed: StageMoments) -> None:
    found, units = trial.listed[cell], trial.units(cell)
    squared = claimed.squared_weight[units]
    what = "the exact moments are wrong: a squared weight averages {}, and they give {}"
    if (weight := _fixed_weights(trial, found)) is not None:  # then E(w**2) = w E(w) = w
        require_equal(np.where(np.isnan(weight), squared, weight), squared, what)
    else:
        largest = found.squared_weights.max()
        require_mean(found.squared_weights, squared, what, jump=largest)
        require_mean(found.squared_weights.sum(axis=1), squared.sum(), what, jump=largest)
    if claimed.weight is not None:
        given = claimed.weight[units] * found.hits
        what = "the exact moments are wrong: they give a unit the weight {}, and it gets {}"
        require_equal(np.where(np.isnan(given), found.weights, given), found.weights, what)


def formulas(trial: SimulatedTrial) -> Simulated:
    """Each formula must give the stage's own figure, in two draws of each cell."""
    given, stage = stated(formulas_of(trial.stage)), trial.stage
    if trial.cells.counts.max() > _PAIRED:
        given = {
            name: formula
            for name, formula in given.items()
            if all(quantity.of != "pair" for quantity in quantities_in(formula))
        }
    if not given:
        raise NotProvedError("")
    z = trial.variables[:, 0]
    of_cell = {"variance", "squared_weight"} & set(given)
    moments = stage.exact_moments(trial.cells, z) if of_cell and stage.exact_weights else None
    for number, found, y in _cells(trial):
        if (found.hits == 1).all():  # it is taken whole
            continue
        cell, samples = Cell(trial.cells, number), trial.outcomes_of(number)
        for picks in samples:
            check_sample(given, stage, cell, picks, y[:, 0])
        whole = Setting(cell, samples[0], {"z": y[:, 0]}, in_sample=False)
        if moments is not None:
            squared = moments.squared_weight[trial.units(number)]
            require_formula(given, "variance", whole, moments.variance[number])
            require_formula(given, "squared_weight", whole, squared[:, None])
            continue
        drawn = {
            "variance": _squared_errors(found, y[:, :1], stage.exact_weights),
            "squared_weight": found.squared_weights,
        }
        for name in sorted(of_cell):
            what = f"the {name} averages {{}}, and its formula gives {{}}"
            true = evaluated(given[name], whole).ravel()
            require_mean(drawn[name], true, what, "Mend formulas().", jump=drawn[name].max())
    return Simulated(2)


def seed(trial: SimulatedTrial) -> Simulated:
    """One seed must give the same draws twice."""
    count = min(trial.draws, 1 if trial.large else 20)
    first, second = (trial.draw(count, seed=2)[0].units for _ in range(2))
    require(
        np.array_equal(first, second),
        "one seed gave two different draws. Take all randomness from rng.",
    )
    return Simulated(count)


def independence(trial: SimulatedTrial) -> Simulated:
    """Cells must draw independently of each other."""
    series = [found.hits @ np.arange(len(y)) for _, found, y in _cells(trial)]
    require_independence(np.array(series), "the draw is wrong")
    return _seen(trial, [6.5 / np.sqrt(trial.draws)])  # the correlation that it could see


def reading(trial: SimulatedTrial) -> Simulated:
    """`observe` on a draw's own export must give back its weights and its variance."""
    trial.draws  # noqa: B018 - refuses a stage that is too slow
    read_back.reading(trial, seeds=1 if trial.large else 4)
    return Simulated(1 if trial.large else 4)
