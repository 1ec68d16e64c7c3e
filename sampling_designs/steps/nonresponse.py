"""Nonrespondents' weight, passed to respondents by classes or by a propensity model.

A respondent's factor is a = 1 / p, with p its estimated chance of responding. The score is
a (z - f) for respondents, plus f for respondents and nonrespondents alike, with f as follows.

    classes   p = the class's weighted response rate; f = its respondents' weighted mean of z
    model     p is logistic in x; f = p x'B, B = (sum(w p (1 - p) x x'))^-1 sum(w r (a - 1) x z)

Response is random too. It joins the variance as a Poisson sample with the probabilities p.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import (
    Codes,
    Flags,
    Floats,
    Ints,
    combine,
    compact,
    divide,
    firsts,
    spread,
    sums,
    tally,
    varies,
)
from ..display.report import percent
from ..errors import DesignError, plural, warn
from ..forms.sparse import spread_out
from ..lineage.applied import Regression
from ..lineage.chain import Lineage
from ..lineage.chances import Chance
from ..lineage.reweighting import Reweighting
from ..models.fitting import Fit, Model, inverted
from ..models.model_matrix import model_terms
from ..notes import Note
from ..protocol.second_moment import SecondMoment
from ..selection.record import Record, Selection
from ..selection.repeats import HITS_DISAGREE
from ..selection.self_representing import certain_rows
from .classes import (
    ONE_STANDS_FOR_ALL,
    by_class,
    classes_of,
    naming,
    require_constant,
    responding_units,
    stages_on,
    units_of,
)


class Outcome(NamedTuple):
    """The settings of one adjustment. Its flags have one entry for each row that came in."""

    responded: Flags  # the rows that stay, and take the others' weight
    asked: Flags  # the rows whose weight is shared out; the others leave with theirs
    by: tuple[str, ...]  # the columns of the classes
    model: tuple[str, ...]  # the columns of the logistic model, if there is one
    unit: tuple[str, ...]  # the columns of the unit that responds; empty for the row
    eligibility: bool  # whether to "respond" is only to be of known eligibility
    certain: Flags | None = None  # the certainty units, if they are classes of their own


def nonresponse(given: Lineage, settings: Outcome, weights: Floats | None = None) -> Nonresponse:
    """The step for these settings: by a model if they name one, and otherwise by classes."""
    return (Propensity if settings.model else Classes)(given, settings, weights)


class Nonresponse(Reweighting):
    """The base class of the adjustments by `Classes` and by `Propensity`.

    It keeps the respondents' rows, and adds response to the sources of variance. Its source is the
    sample that came in, whose totals the respondents must reproduce. With `unit=`, each unit counts
    once in a response rate, however many rows it has.
    """

    saved_as = "adjust"
    keeps_own_totals = True
    why_linearized = "the weights were adjusted for nonresponse"

    def __init__(self, given: Lineage, settings: Outcome, weights: Floats | None = None) -> None:
        self.given = self.totals_from = given
        self.settings, self._table = settings, given.record.table
        self.rows = self._rows = np.flatnonzero(settings.responded)
        if not len(self._rows):
            raise DesignError("no row responded. Check that responded is true for respondents.")
        self._units = units_of(given.record, settings.unit) if settings.unit else None
        self._constant(2 * settings.asked + settings.responded, "the response or eligibility")
        self._share = settings.asked * self._shares()
        self._prepare()
        self.weights = self.forward(self.incoming, given.weights) if weights is None else weights

    @classmethod
    def restored(
        cls, given: Lineage, settings: dict[str, Any], weights: Floats, source: Lineage | None
    ) -> Nonresponse:
        return nonresponse(given, Outcome(**settings), weights)

    def _prepare(self) -> None:
        """Read and check the classes, or the model."""

    def _constant(self, values: Any, what: str) -> None:
        """With `unit=`, refuse `values` that differ within a unit."""
        if self._units is not None:
            require_constant(self._table, self.settings.unit, self._units, values, what)

    def _shares(self) -> Floats | float:
        """For each row, the factor that makes a unit's rows' weights add up to its own weight.

        It undoes the weights of the stages inside the unit, and divides by its number of rows.
        """
        if self._units is None:
            return 1.0
        record, (codes, size) = self.given.record, self._units
        own = set(stages_on(record, self.settings.unit))
        inside = tuple(selection for place, selection in record.done if own & set(place.above))
        return divide(1.0, record.replace(selections=inside).weights * tally(codes, size)[codes])

    @cached_property
    def _responders(self) -> Codes | None:
        """Who responds for each row, once for all its hits. None if each row does for itself."""
        joined = responding_units(self.given.record, self.settings.unit, self._units)
        return self._units if joined is not self._units and self._disagree(joined) else joined

    def _disagree(self, units: Codes | None) -> bool:
        """Whether some unit's hits differ in their response."""
        return units is not None and bool(varies(units, self.settings.responded).any())

    def warn_if_hits_disagree(self) -> None:
        """Warn if a unit that was hit twice responded for one hit, and not for the other."""
        if self._disagree(responding_units(self.given.record, self.settings.unit, self._units)):
            warn(f"adjust: {HITS_DISAGREE}")

    def _count(self, flags: Flags) -> int:
        """How many units these rows are."""
        if self._responders is None:
            return int(np.count_nonzero(flags))
        return int(np.count_nonzero(tally(self._responders.codes[flags], self._responders.size)))

    def warn_if_certain_units_change(self) -> None:
        """Warn if the step changes the certainty units' weighted count by more than chance would.

        Their number is known, so such a change is bias.
        """
        record = self.given.record
        certain = certain_rows(record, stages_on(record, self.settings.unit)) & self.settings.asked
        own = (self.weights * self._share[self._rows])[certain[self._rows]]
        was, now = (self.given.weights * self._share)[certain].sum(), own.sum()
        a = self.factors[certain[self._rows]]
        chance = np.sqrt(max(was * (a.max(initial=1) - 1), 1))
        if abs(now - was) > max(3 * chance, 0.02 * was):
            warn(
                f"adjust: the certainty units counted as {was:,.0f}, and now count as {now:,.0f}, "
                "since they respond at another rate than the units that they are grouped with. "
                "That is biased if they differ. Use classes, and flag those units in by=."
            )

    def chances(self, later: Record, rows: Callable[[], Ints | None]) -> list[Chance]:
        """Who responded: the one random selection that this step adds."""
        own, at = self._response, rows()
        if at is None:
            return [own]
        return [
            own._replace(selection=own.selection.at(at), by_hit=own.by_hit and own.by_hit.at(at))
        ]

    @property
    def chance_count(self) -> int:
        return 1

    @cached_property
    def _response(self) -> Chance:
        """Who responded, as a Poisson sample whose probabilities are the estimated ones."""
        unit, a = None, self.factors
        if self._responders is not None:
            unit, used = compact(self._responders.codes[self._rows], self._responders.size)
            a = spread(unit, a, len(used))
        cell, ones = np.arange(len(a)), np.ones(len(a), np.intp)
        form = SecondMoment(1 - 1 / np.maximum(a, 1))
        selection = Selection(
            unit=unit,
            cell=cell,
            n=ones,
            population=np.full(len(a), np.nan),
            weight=np.maximum(a, 1),
            form=form,
        )
        noun = ", ".join(self.settings.unit) or None
        by_hit = None
        if self._responders is not self._units:
            hits = self._units or Codes(np.arange(len(self._table)), len(self._table))
            by_hit = selection._replace(unit=hits.codes[self._rows], cell=np.arange(hits.size))
        return Chance(selection, unit=noun, by_hit=by_hit)

    @property
    def title(self) -> str:
        return "unknown eligibility" if self.settings.eligibility else "nonresponse"

    @property
    def leaves_out(self) -> bool:
        return bool((self.given.weights[~self.settings.asked] != 0).any())

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.settings.by, *self.settings.model, *self.settings.unit)

    @property
    def facts(self) -> dict[str, str]:
        responded, asked = map(self._count, self.settings[:2])
        return {"response": percent(responded / asked)}

    def _described(self, how: str) -> str:
        """The step's description with its response rates. `how` names the classes or the model."""
        responded, asked = map(self._count, self.settings[:2])
        w = self.given.weights * self._share
        rates = f"{percent(responded / asked)}; {percent(w[self._rows].sum() / w.sum())} weighted"
        did = "were of known eligibility" if self.settings.eligibility else "responded"
        noun = f" ({', '.join(self.settings.unit)})" if self.settings.unit else ""
        others = self._count((self.given.weights != 0) & ~self.settings.asked)
        ineligible = f". Left out {plural(others, 'ineligible unit')}" if others else ""
        return (
            f"adjusted for {self.title} {how}: {responded:,} of {plural(asked, 'unit')}{noun} "
            f"{did} ({rates}){ineligible}"
        )


class Classes(Nonresponse):
    """Weighting classes: each class's respondents are scaled up to the class's whole weight."""

    def _prepare(self) -> None:
        """Find each row's class, and refuse a class that has no respondent."""
        by, asked = self.settings.by, self.settings.asked
        self._classes = classes_of(self.given.record, by, asked)
        if (certain := self.settings.certain) is not None:
            self._classes = combine([self._classes, Codes(1 * certain, 2)], len(certain))
        codes, size = self._classes
        self._constant(codes * asked, "the class")
        self._own = Codes(codes[self._rows], size)
        empty = (tally(codes[asked], size) > 0) & (tally(*self._own) == 0)
        if empty.any():
            nobody = (
                "no unit of known eligibility" if self.settings.eligibility else "no respondents"
            )
            raise DesignError(
                f"{naming(self._table, by, self._classes, empty)} has {nobody} to take its weight. "
                "Merge that class with a similar one, or give by= fewer columns."
            )

    def _responding(self, weights: Floats) -> Floats:
        """The sum of the respondents' `weights` in each class, with each unit counted once."""
        return sums(self._own.codes, weights * self._share[self._rows], self._own.size)

    def forward(self, weights: Floats, source: Floats | None) -> Floats:
        """Scale the respondents' `weights` in each class up to its total in `source`."""
        assert source is not None
        whole = sums(self._classes.codes, source * self._share, self._classes.size)
        responding = self._responding(weights)
        if (empty := (responding == 0) & (whole != 0)).any():
            which = naming(self._table, self.settings.by, self._classes, empty)
            raise DesignError(
                f"the respondents of {which} have no weight. Merge that class with a similar one, "
                "or use method='fay'."
            )
        return np.asarray(weights * divide(whole, responding).take(self._own.codes))

    def backward(self) -> Regression:
        """The regression on class indicators, whose slopes are the respondents' mean scores."""
        return Regression(
            x=spread_out(self._share[self._rows], self._own),
            v=spread_out(np.ones(len(self._rows)), self._own),
            solve=by_class(self._responding(self.incoming)),
            source_x=spread_out(self._share, self._classes),
        )

    @property
    def _within(self) -> str:
        """The classes in words, such as "within zone"."""
        within = f"within {', '.join(self.settings.by)}" if self.settings.by else ""
        if self.settings.certain is None:
            return within or "in one class"
        return f"{within}{', ' * bool(within)}among the certainty units and among the others"

    @property
    def assumptions(self) -> tuple[str, ...]:
        return (f"{self.title} was at random {self._within}",)

    @cached_property
    def approximations(self) -> tuple[Note, ...]:
        """A note if a class has one respondent standing for others, as that leaves no residual."""
        rows = np.arange(len(self._rows))
        if (units := self._responders) is not None:
            rows = firsts(*_without_gaps(units.codes[self._rows], units.size))
        codes, size = self._own
        alone = (tally(codes[rows], size) == 1) & (spread(codes, self.factors, size) > 1 + 1e-12)
        if not alone.any():
            return ()
        which = naming(self._table, self.settings.by, self._classes, alone)
        if self.settings.certain is not None:
            which = f"a class in {which}"
        elif not self.settings.by:
            which = "the sample"
        return (ONE_STANDS_FOR_ALL(which=which, group="class"),)

    @property
    def description(self) -> str:
        return self._described(self._within)


def _without_gaps(codes: Any, size: int) -> Codes:
    """The codes numbered afresh, so that every number is in use."""
    codes, used = compact(codes, size)
    return Codes(codes, len(used))


class Propensity(Nonresponse):
    """A response model: each respondent's weight is divided by its fitted chance of responding.

    The logistic model is fitted with the weights, so a model of classes gives their weighted rates.
    """

    def _prepare(self) -> None:
        """Build the model's terms, and fit it under the sample's own weights."""
        asked = self.settings.asked
        if (self.given.weights < 0).any():
            raise DesignError("some weights are negative. Trim them first, with low=.")
        self._model = Model(model_terms(self._table, self.settings.model, asked), "binomial")
        for name in self.settings.model:
            self._constant(self._table[name].groups.codes * asked, f"column {name!r}")
        self._complete = bool(self.settings.responded[asked].all())
        self._fit = self._fitted(self.given.weights, None)

    def _fitted(self, source: Floats, start: Floats | None) -> Fit:
        """Fit the model under the weights `source`, from the coefficients `start` if given."""
        fit = self._model.fit(1.0 * self.settings.responded, source * self._share, start)
        if self._complete:  # nobody's weight is left to pass on
            return fit._replace(mean=np.ones(len(source)))
        if fit.failed[0]:
            raise DesignError(self._model.complaint(fit, 0, source * self._share != 0))
        return fit

    def forward(self, weights: Floats, source: Floats | None) -> Floats:
        """Divide the respondents' `weights` by their chances, as fitted under `source`."""
        assert source is not None
        own = source is self.given.weights
        fit = self._fit if own else self._fitted(source, self._fit.coefficients)
        # A replicate that also varies who responded gives the respondents other weights than its
        # source does. The model is fitted to those, as if each responded more or less than once.
        times = np.zeros(len(source))
        times[self._rows] = divide(weights, source[self._rows], 1.0)
        if not (self._complete or np.allclose(times[self._rows], 1, 0, 1e-12)):
            again = self._model.fit(times, source * self._share, fit.coefficients)
            fit = fit if again.failed[0] else again
        return np.asarray(weights / fit.mean[self._rows])

    def backward(self) -> Regression:
        """The regression for the model's f at the top of this file."""
        from scipy import sparse

        p, x = self._fit.mean, self._model.x
        inverse = sparse.csr_array(inverted(self._fit.information)[0])
        source_x = sparse.csr_array((p * self._share)[:, None] * x)
        v = sparse.csr_array((1 / p[self._rows] - 1)[:, None] * x[self._rows])
        return Regression(
            x=source_x[self._rows], v=v, solve=inverse.__matmul__, source_x=source_x, projects=False
        )

    @property
    def assumptions(self) -> tuple[str, ...]:
        return (f"response follows the logistic model on {', '.join(self.settings.model)}",)

    @property
    def description(self) -> str:
        return self._described(f"by a weighted logistic model on {', '.join(self.settings.model)}")
