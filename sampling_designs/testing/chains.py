"""The stage in a chain: above another, below another, and as a subsample."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Array, sums
from ..design import Design, layout_of
from ..lineage.draw import lineage_of
from ..planning.moments.closed_form import exact_variance
from ..planning.moments.contributions import NoClosedFormError
from ..planning.studies.batches import estimates
from ..planning.studies.enumeration import Enumeration
from ..stage import Stage
from ..stages.poisson import Poisson
from ..stages.srswor import SRSWOR
from ..variance.kinds import Unbiased
from .findings import (
    BIASED_TOTAL,
    BIASED_VARIANCE,
    VARIANCE_HINT,
    WEIGHTS_HINT,
    WRONG_MOMENTS,
    NotProvedError,
    require_equal,
    require_near,
)
from .frames import Shape, Subject, repeated
from .trial import Trial

_MOST_SAMPLES = 30_000


class Position(NamedTuple):
    """The stage in a two-stage design, with a frame and a bound on the number of `samples`."""

    stage: Stage
    design: Design
    table: Mapping[str, Array]
    samples: float


class Chain:
    """A two-stage design that holds the stage under test, with all its samples.

    `p` is each sample's probability. For each of some made-up `variables`, `variances` has every
    sample's estimate, and `true` the variance of the total. `samples` is a bound on their number.
    """

    def __init__(
        self, stage: Stage, design: Design, table: Mapping[str, Array], samples: float
    ) -> None:
        if samples > _MOST_SAMPLES:
            raise NotProvedError("there are too many samples to enumerate")
        self.stage, self.design, self.table = stage, design, table
        everything = Enumeration(layout_of(design), table)
        self.p, self.record = everything.probabilities, everything.record
        self.approximate = bool(Unbiased(lineage_of(self.record)).whole_claim.approximate)
        self.rows = self.record.table.origin(np.arange(len(self.record)))
        shape = 24 if self.approximate else 3, len(table["_unit"])
        self.variables = 1 + 3 * np.random.default_rng(5).normal(size=shape)
        values, self.variances = np.array(
            [estimates(self.record, y[self.rows]) for y in self.variables]
        ).transpose(1, 0, 2)
        self.true = (values - (values @ self.p)[:, None]) ** 2 @ self.p


def above(subject: Subject, base: Trial) -> Position:
    """The stage selects clusters, and an SRSWOR follows in each."""
    rows = np.where(np.arange(base.shapes[0].N) < 2, 3, 2)  # the others are taken whole
    inner = 3 ** (base.shapes[0].n if base.stage.replace else 2)
    return Position(
        base.stage, base.design >> SRSWOR(2), repeated(base.table, rows), base.count * inner
    )


def below(subject: Subject, base: Trial) -> Position:
    """The stage draws inside each of the cells that another stage selects."""
    if 3 * base.count**2 < 5_000:
        first: Stage = SRSWOR(2, unit="_cell")
        return Position(base.stage, first >> base.design, subject.frame([base.shapes[0]] * 3), 0)
    return Position(base.stage, Poisson(0.6, unit="_cell") >> base.design, base.table, base.count)


def subsample(subject: Subject, base: Trial) -> Position:
    """The stage subsamples an SRSWOR of its own units."""
    N, n, _ = base.shapes[0]
    design = SRSWOR(N, unit="_unit") >> base.stage
    return Position(base.stage, design, subject.frame([Shape(N + 1, n)]), 4 * (N + 1) * base.count)


def total(chain: Chain) -> None:
    """Each row's weight must average 1 over all samples, which makes every total unbiased."""
    assert chain.record.replicate is not None
    weights = chain.p[chain.record.replicate.codes] * chain.record.weights
    mean = sums(chain.rows, weights, chain.variables.shape[1])
    if not chain.stage.exact_weights:
        mean = np.where(abs(mean - 1) < 0.1, 1.0, mean)
    require_equal(mean, 1.0, BIASED_TOTAL, WEIGHTS_HINT)


def second_moment(chain: Chain) -> None:
    """The variance estimate must average the true variance, or be near it if approximate."""
    if not chain.approximate:
        require_equal(chain.variances @ chain.p, chain.true, BIASED_VARIANCE, VARIANCE_HINT)
        return
    if not np.isnan(chain.variances).any():
        require_near(chain.variances @ chain.p, chain.true, 2)
    raise NotProvedError(
        f"the variance is approximate: {chain.stage.approximation or 'a unit can be lonely'}"
    )


def exact_moments(chain: Chain) -> None:
    """The closed form of the chain's variance must equal the enumerated one."""
    for y, true in zip(chain.variables[:2], chain.true, strict=False):
        try:
            claimed = exact_variance(layout_of(chain.design), chain.table, y)
        except NoClosedFormError:
            raise NotProvedError("") from None
        require_equal(claimed, true, WRONG_MOMENTS)
