"""A stage alone on a frame: every outcome of every cell, and what must hold of them.

Cells draw independently, so their outcomes are set side by side and not multiplied out. The stage
still weighs them all in one call, which is where a slip between cells shows.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Floats, spread, sums
from ..authoring.cell_stage import CellStage
from ..design import layout_of
from ..errors import DesignError, few
from ..lineage.draw import lineage_of
from ..planning.sizes.plan import is_approximate
from ..planning.studies.outcomes import Outcomes, list_outcomes
from ..protocol.cells import Cells
from ..protocol.results import Picks
from ..selection.checking import whole_frame
from ..selection.drawing import advance, branched
from ..selection.record import Record
from ..stage import Stage
from ..variance.kinds import Unbiased
from ..variance.scores import Score
from .findings import (
    BIASED_TOTAL,
    BIASED_VARIANCE,
    EXACT,
    VARIANCE_HINT,
    WEIGHTS_HINT,
    WRONG_MOMENTS,
    NotProvedError,
    StageCheckError,
    breaks_protocol,
    require,
    require_equal,
    require_near,
)
from .frames import Shape, Subject, runnable

_VARIABLES = 24


class Results(NamedTuple):
    """Some samples of one cell. Arrays have a row for each."""

    hits: Floats  # how often each unit was selected
    weights: Floats  # each unit's weight, summed over its hits
    squared_weights: Floats  # the same for its squared weight
    inclusion: Floats  # each unit's exported inclusion probability; NaN where there is none
    variances: Floats  # the variance estimate of each variable's total


class Trial:
    """The stage alone on a made-up frame with cells of these `shapes`, and all its outcomes."""

    exhaustive = True  # its outcomes are all that there are, and not some draws

    def __init__(self, subject: Subject, shapes: Sequence[Shape]) -> None:
        self.subject, self.shapes, self.stage = subject, shapes, subject.in_cells(shapes)
        self.design, self.table = runnable(self.stage), subject.frame(shapes)
        self.frame = whole_frame(layout_of(self.design), self.table)[-1]
        self.cells = self.frame.cells

    @property
    def count(self) -> float:
        """How many outcomes the largest cell declares."""
        return float(np.nan_to_num(self.stage.count_outcomes(self.cells), nan=np.inf).max())

    def units(self, cell: int) -> slice:
        """Where a cell's units lie among all the units."""
        return slice(self.cells.starts[cell], self.cells.starts[cell] + self.cells.counts[cell])

    def shape_of(self, cell: int) -> Shape:
        return self.shapes[int(self.table["_cell"][self.cells.position[self.cells.starts[cell]]])]

    @cached_property
    def _outcomes(self) -> Outcomes:
        return list_outcomes(self.frame.record.layout, self.frame.place, self.cells)

    @cached_property
    def probabilities(self) -> list[Floats]:
        """For each cell, the probability of each of its outcomes."""
        first, counts = self._outcomes.first, self._outcomes.counts
        return [self._outcomes.probabilities[a : a + k] for a, k in zip(first, counts, strict=True)]

    def outcomes_of(self, cell: int) -> list[Picks]:
        """A cell's outcomes, with its units numbered from 0."""
        first = self._outcomes.first[cell]
        return self._outcomes.picks[first : first + self._outcomes.counts[cell]]

    @cached_property
    def _all_outcomes(self) -> tuple[Cells, Picks, Record]:
        """As many samples as the largest cell has outcomes. Other cells go round theirs again."""
        outcomes = self._outcomes
        cells = self.copies(outcomes.counts.max())
        cell = cells.grouping.source_cells
        picks = outcomes.joined(
            outcomes.first[cell] + cells.replicate % outcomes.counts[cell], cells
        )
        return cells, picks, self.batch(cells, picks)

    def copies(self, samples: int) -> Cells:
        """The cells over again, once for each of so many samples."""
        return branched(self.frame.record, self.cells, np.zeros(samples, np.intp))

    def batch(self, cells: Cells, picks: Picks) -> Record:
        """The record of many samples at once, from the picks in `copies` of the cells."""
        parents = np.zeros(len(cells) // len(self.cells), np.intp)
        return advance(self.frame.record, self.frame.place, cells, picks, parents)

    @cached_property
    def approximate(self) -> bool:
        return bool(self._all_outcomes[2].selections[-1].approximation)

    @cached_property
    def variables(self) -> Floats:
        """One column a variable. An approximation is judged on many, as none is typical."""
        rng, count = np.random.default_rng(5), len(self.cells.cell)
        y = 1 + rng.normal(size=(count, _VARIABLES if self.approximate else 4)) * 3
        y[:, 1] = 1
        return y

    @cached_property
    def listed(self) -> list[Results]:
        """For each cell, the results of all its outcomes."""
        found = self.results(*self._all_outcomes, self.variables)
        return [
            Results(*(part[: len(p)] for part in own))
            for own, p in zip(found, self.probabilities, strict=True)
        ]

    def rehearse(self) -> None:
        """Weigh every outcome, so that any refusal comes now."""
        self.listed  # noqa: B018

    def inclusion_probabilities(self) -> Floats:
        """Each unit's chance of being selected."""
        return np.concatenate([p @ (found.hits > 0) for _, p, found in self.each()]).clip(0, 1)

    def results(self, cells: Cells, picks: Picks, batch: Record, y: Floats) -> list[Results]:
        """For each cell, the hits, weights and variance estimates of every sample in a batch.

        `y` has a row a unit, and a column a variable.
        """
        selection, count = batch.selections[-1], len(self.cells.cell)
        sample, unit = np.divmod(picks.units, count)
        shape = len(cells) // len(self.cells), count

        def table(values: Floats) -> Floats:
            return sums(picks.units, values, shape[0] * count).reshape(shape)

        weighted, copy = (
            Unbiased(lineage_of(batch)),
            Codes(selection.lift(selection.cell, 0), len(cells)),
        )
        of_rows = selection.lift(unit, 0)
        variances = np.array([weighted.variances(Score(z[of_rows], copy)) for z in y.T]).T
        inclusion = np.full(shape, np.nan)
        inclusion[sample, unit] = selection.columns.get("inclusion", np.nan)
        hits, weights = table(np.ones(len(unit))), table(selection.weight)
        squared_weights = table(selection.weight**2)
        return [
            Results(
                hits=hits[:, self.units(c)],
                weights=weights[:, self.units(c)],
                squared_weights=squared_weights[:, self.units(c)],
                inclusion=inclusion[:, self.units(c)],
                variances=variances[c :: len(self.cells)],
            )
            for c in range(len(self.cells))
        ]

    def each(self) -> Iterator[tuple[int, Floats, Results]]:
        """Each cell's number, the probabilities of its outcomes, and their results."""
        return zip(range(len(self.cells)), self.probabilities, self.listed, strict=True)

    def true_variances(self, cell: int) -> Floats:
        """The variance of the cell's estimated total over its outcomes, for each variable."""
        p, values = (
            self.probabilities[cell],
            self.listed[cell].weights @ self.variables[self.units(cell)],
        )
        return np.asarray(p @ (values - p @ values) ** 2)

    @property
    def is_random(self) -> bool:
        return any(self.true_variances(cell).max() > EXACT for cell in range(len(self.cells)))


def probabilities(trial: Trial) -> None:
    """The outcomes' probabilities must add up to 1, and fit `replace` and `simple`."""
    for p in trial.probabilities:
        require(
            abs(p.sum() - 1) < EXACT and p.min() >= 0,
            f"the outcomes' probabilities sum to {p.sum():.6g} (the least is {p.min():.3g}), "
            "not to 1.",
        )
    for _, p, found in trial.each():
        repeats = found.hits.max(initial=0) > 1
        require(
            trial.stage.replace or not repeats, "an outcome has a unit twice. Set replace = True."
        )
        if trial.stage.simple:
            N, n = found.hits.shape[1], round(found.hits[0].sum())
            _, sample = np.unique(found.hits, axis=0, return_inverse=True)
            hint = "Set simple = False."
            require_equal(
                np.bincount(sample.ravel(), p),
                1 / math.comb(N, n),
                "a sample has the probability {}, not SRSWOR's {}",
                hint,
            )


def total(trial: Trial) -> None:
    """Each unit's weight must average 1 over all samples, which makes every total unbiased."""
    for _, p, found in trial.each():
        mean = p @ found.weights
        if not trial.stage.exact_weights:  # within 10%, or within 0.05 of the inclusion probability
            mean = np.where(
                (abs(mean - 1) < 0.1) | (abs(1 - 1 / mean) * (p @ found.hits) < 0.05), 1.0, mean
            )
        require_equal(mean, 1.0, BIASED_TOTAL, WEIGHTS_HINT)


def _pair_apart(p: Floats, found: Results) -> list[int]:
    """The first two units that no possible sample has together; empty if there are none."""
    taken = found.hits[p > 0] > 0
    pairs = np.argwhere(np.triu(~(taken.T @ taken), 1))
    return [int(unit) for unit in pairs[:1].ravel()]


def second_moment(trial: Trial) -> None:
    """The variance estimate must average the true variance, or be near it if approximate."""
    overstated = []
    for cell, p, found in trial.each():
        true, mean = trial.true_variances(cell), p @ found.variances
        if np.isnan(found.variances).any():
            apart = _pair_apart(p, found) or found.hits.sum(axis=1).max() == 1
            require(
                apart or trial.approximate,
                "it calls a unit lonely in a cell whose variance can be estimated.",
            )
        elif not trial.approximate:
            if pair := _pair_apart(p, found):
                raise StageCheckError(
                    f"at {trial.shape_of(cell)}, units {pair[0]} and {pair[1]} are never selected "
                    "together, so no variance estimator is unbiased. Give every pair a chance, or "
                    "declare an approximation."
                )
            require_equal(mean, true, BIASED_VARIANCE, VARIANCE_HINT)
        elif true.max() < EXACT:  # there is no ratio to judge by
            what = "the approximate variance averages {}, where the true one is {}"
            require_equal(np.minimum(mean, 0), 0.0, what)
            overstated += [trial.shape_of(cell)] if mean.max() > EXACT else []
        else:
            shape = trial.shape_of(cell)
            roomy = shape.sizes == "mild" and shape.N > shape.n + 1
            require_near(mean, true, 2 if roomy else 8)
    if trial.approximate:
        why = trial.stage.approximation or "it says so"
        where = f" (at {few(overstated)} it is positive, and the true one is 0)" * bool(overstated)
        raise NotProvedError(f"the variance is approximate: {why}{where}")


def inclusion(trial: Trial) -> None:
    """What the stage exports and declares of its units' chances must match the enumeration."""
    stage, cells = trial.stage, trial.cells
    declared, sizes = stage.unit_hits(cells), stage.expected_size(cells)
    certain = stage.certain(cells) if cells.sized else np.zeros(len(cells.cell), bool)
    for cell, p, found in trial.each() if stage.exact_weights else ():
        pi, units = p @ (found.hits > 0), trial.units(cell)
        exported = np.where(np.isnan(found.inclusion), pi, found.inclusion)
        require_equal(
            exported, pi, "it exports an inclusion probability of {}, where the true one is {}"
        )
        require_equal(
            pi[certain[units]], 1.0, "a unit that it calls certain has the probability {}, not {}"
        )
        if declared is not None:
            require_equal(
                declared[units], p @ found.hits, "it expects {} hits of a unit, and enumeration {}"
            )
    own = type(stage).expected_size
    by_trial = own is CellStage.expected_size or (own is Stage.expected_size and not cells.sized)
    if declared is None and by_trial:
        return  # it is n, or the mean of some trial draws
    for cell, p, found in trial.each():
        size = p @ found.hits.sum(axis=1)
        if stage.exact_weights or not abs(sizes[cell] - size) < 0.1 * size:
            what = "it expects {} units, and enumeration {}"
            require_equal(sizes[cell], size, what, "Define or mend expected_size().")


def exact_moments(trial: Trial) -> None:
    """What `exact_moments` gives must match the enumeration."""
    for k, y in enumerate(trial.variables.T[:3]):
        claimed = trial.stage.exact_moments(trial.cells, y) if trial.stage.exact_weights else None
        if claimed is None:
            raise NotProvedError("it supplies no exact moments")
        for cell, p, found in trial.each():
            units = trial.units(cell)
            require_equal(claimed.variance[cell], trial.true_variances(cell)[k], WRONG_MOMENTS)
            what = "the exact moments are wrong: an expected squared weight of {}, where it is {}"
            require_equal(claimed.squared_weight[units], p @ found.squared_weights, what)
            if claimed.weight is not None:
                stated = claimed.weight[units] * found.hits
                what = "the exact moments are wrong: they give a unit the weight {}, and it gets {}"
                require_equal(
                    np.where(np.isnan(stated), found.weights, stated), found.weights, what
                )


def plan(trial: Trial) -> None:
    """A plan that claims to be exact must give the enumerated variance."""
    y = spread(trial.cells.position, trial.variables[:, 0], len(trial.cells.cell))
    try:
        planned = trial.design.plan(trial.table, y)
    except DesignError as error:
        if breaks_protocol(error):
            raise
        raise NotProvedError("plans do not cover it") from None
    if is_approximate(planned):
        raise NotProvedError("its plans are approximate, and say so")
    what = "its plan gives a variance of {}, and enumeration {}"
    require_equal(
        planned.variance(trial.shapes[0].n),
        trial.true_variances(0)[0],
        what,
        "Check shares() and effective_size().",
    )
