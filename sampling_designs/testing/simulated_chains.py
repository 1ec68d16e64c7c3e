"""A stage with no list of outcomes in a chain, by seeded draws."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..arrays import Array, sums
from ..design import Design, layout_of
from ..lineage.draw import lineage_of
from ..planning.moments.closed_form import exact_variance
from ..planning.moments.contributions import NoClosedFormError
from ..planning.studies.batches import Job, estimates
from ..selection.record import Record
from ..selection.stage_frame import StageFrame
from ..stage import Stage
from ..variance.kinds import Unbiased
from .findings import BIASED_TOTAL, VARIANCE_HINT, WEIGHTS_HINT, NotProvedError
from .monte_carlo import (
    ENOUGH,
    Simulated,
    require_mean,
    require_near_variance,
    require_unbiased_variance,
)

_VARIABLES = 6


class SimulatedChain:
    """Seeded `draws` of a two-stage design that holds the stage under test.

    Arrays have a row a draw. `weights` has a column for each row of the frame. `variances` and
    `squared_errors` are of the totals of some made-up `variables`, added over them.
    """

    def __init__(
        self, stage: Stage, design: Design, table: Mapping[str, Array], draws: int
    ) -> None:
        if draws < ENOUGH:
            raise NotProvedError("it draws too slowly to be simulated in a chain")
        self.stage, self.design, self.table, self.draws = stage, design, table, draws
        job, count = Job(layout_of(design), table, None, "total", "unbiased"), len(table["_unit"])
        start = Record(job.layout, job.table)
        cells = StageFrame(start, job.layout[0]).cells
        record = job.draw(start, cells, draws, np.random.default_rng(6))
        assert record.replicate is not None
        self.approximate = bool(Unbiased(lineage_of(record)).whole_claim.approximate)
        rows = record.table.origin(np.arange(len(record)))
        place = record.replicate.codes * count + rows
        self.weights = sums(place, record.weights, draws * count).reshape(draws, count)
        self.variables = 1 + 3 * np.random.default_rng(5).normal(size=(_VARIABLES, count))
        self.variances = np.sum([estimates(record, y[rows])[1] for y in self.variables], axis=0)
        centre = 1.0 if stage.exact_weights else self.weights.mean(axis=0)
        self.squared_errors = (((self.weights - centre) @ self.variables.T) ** 2).sum(axis=1)


def total(chain: SimulatedChain) -> Simulated:
    """Each row's weight must average 1, and so must their mean, which shows a smaller error."""
    slack, largest = 0.1 * (not chain.stage.exact_weights), chain.weights.max()
    require_mean(chain.weights, 1.0, BIASED_TOTAL, WEIGHTS_HINT, jump=largest, slack=slack)
    what = "the total is biased: the weights average {}, and should average {}"
    allowed = require_mean(chain.weights.mean(axis=1), 1.0, what, jump=largest, slack=slack)
    return Simulated(chain.draws, allowed[0])


def second_moment(chain: SimulatedChain) -> Simulated:
    """The variance estimate must average the true variance, or be near it if approximate."""
    lonely = np.isnan(chain.variances).any()
    if not (chain.approximate or lonely):
        error = require_unbiased_variance(chain.variances, chain.squared_errors, VARIANCE_HINT)
        return Simulated(chain.draws, error)
    if not lonely:
        require_near_variance(chain.variances, chain.squared_errors, 2)
    raise NotProvedError(
        f"the variance is approximate: {chain.stage.approximation or 'a unit can be lonely'}"
    )


def exact_moments(chain: SimulatedChain) -> Simulated:
    """The closed form of the chain's variance must fit the draws."""
    try:
        true = sum(exact_variance(layout_of(chain.design), chain.table, y) for y in chain.variables)
    except NoClosedFormError:
        raise NotProvedError("") from None
    what = "the squared error averages {}, but its exact moments give a variance of {}"
    return Simulated(chain.draws, require_mean(chain.squared_errors, true, what)[0] / true)
