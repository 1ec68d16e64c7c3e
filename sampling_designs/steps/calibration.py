"""Weights that reproduce known totals: Deville and Sarndal's calibration.

w' = w g(v'lambda), with lambda such that the weighted totals of x are the known ones. v is x
itself, or its weighted mean over the row's unit, which gives all of a unit's rows one factor.

The score is g (z - x'B), with B the regression of z on v under the earlier weights.

With a model whose variance is proportional to c, both the factor and the regression have v / c in
place of v. If c is the only x, every row gets one factor, which is the ratio estimator.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arguments.types import Variance
from ..arguments.variables import quantities
from ..arrays import Codes, Flags, Floats, combine, divide, firsts, sums, tally, varies
from ..display.report import label, number
from ..errors import DesignError, few, warn
from ..forms.sparse import Sparse, scaled_rows, spread_out
from ..forms.strips import Strips
from ..lineage.applied import Regression
from ..lineage.chain import Lineage
from ..lineage.other_samples import Control
from ..lineage.reweighting import Reweighting
from ..notes import Note, fixed
from .classes import ONE_STANDS_FOR_ALL, naming, responding_units, units_of
from .margins import Constraints, constraints, in_a_batch
from .normal_equations import NormalEquations
from .targets import Limits, Targets

_ELIGIBLE = "the calibration totals are those of the eligible units, not of the whole frame"
_UNRAKED = fixed("A replicate in which raking does not converge is calibrated linearly.")
_UNBOUNDED = fixed(
    "A replicate that cannot keep within a calibration's bounds is calibrated without."
)


class _Iterate(NamedTuple):
    """One point on the way of Newton's method."""

    multipliers: Floats  # lambda
    weights: Floats  # w g(x'lambda)
    slopes: Floats  # w g'(x'lambda)
    miss: Floats  # the known totals, less the weighted ones


class Calibration(Reweighting):
    """Fits a factor to each row, so that the weighted totals are the given ones.

    Post-stratification and raking are special cases. `margins.py` builds the columns x,
    `Targets.link` is the function g, `_solved` finds the weights, and `backward` gives the
    regression for variances.
    """

    saved_as = "calibrate"
    why_linearized = "it uses the calibration's residuals"
    reference = "Deville and Särndal 1992"

    def __init__(
        self,
        given: Lineage,
        settings: Targets,
        weights: Floats | None = None,
        source: Lineage | None = None,
        controls: tuple[Control, ...] = (),
    ) -> None:
        """Fit the calibration to the sample `given`.

        `source` is the earlier phase that estimated the totals, if one did, and `controls` are
        any other samples that did. `weights` are those of
        a saved file, which are kept in place of solving again.
        """
        settings = settings.mapped()
        settings.check()
        self.given, self.settings, self.totals_from = given, settings, source
        x, totals, self._titles, self._margin = _constraints(given, settings)
        # Columns of unit length, so that a count and an income are solved for equally well.
        length = np.sqrt(x.power(2).T @ abs(given.weights))
        if not length.all():
            zero = few([self._titles[k] for k in np.flatnonzero(length == 0)])
            raise DesignError(f"calibrate: the sample has only zeros for {zero}. Leave that out.")
        self._x, self._totals = _over(x, length), totals / length
        self.controls, self._lengths = controls, dict(zip(self._titles, length, strict=True))
        self._source_x = None
        if source is not None:
            theirs = _constraints(source, settings)
            if theirs.titles != self._titles:
                raise DesignError(
                    "calibrate: the two samples order their labels differently. "
                    "Give each column the same type in both."
                )
            self._source_x = _over(theirs.x, length)
        self._units = units_of(given.record, settings.unit) if settings.unit else None
        if self._units is not None:
            self._margin = np.zeros(len(totals), bool)  # a unit can span its cells
        self._spread = self._model_variances()
        self._limits = self._ratio_limits()
        self._leave_out_implied_totals()
        if weights is None:
            _warn_if_copied_down(given, settings)
        self.weights = (
            self._solved(given.weights, None, settings, self._limits)
            if weights is None
            else weights
        )

    @classmethod
    def restored(
        cls, given: Lineage, settings: dict[str, Any], weights: Floats, source: Lineage | None
    ) -> Calibration:
        return cls(given, Targets(**settings), weights, source)

    def in_control(self, control: Control) -> Sparse:
        """The scores of the control's estimates, with a column for each total that is used."""
        place = {title: k for k, title in enumerate(self._titles)}
        factors = [1 / self._lengths[t] if t in place else 0.0 for t in control.titles]
        columns = Codes(np.array([place.get(t, 0) for t in control.titles]), len(self._titles))
        return (control.scores @ spread_out(np.array(factors, float), columns)).tocsr()

    @cached_property
    def _in_controls(self) -> tuple[Sparse, Floats]:
        """`in_control` for them all, end to end, and their weights."""
        from scipy import sparse

        x = sparse.vstack([self.in_control(own) for own in self.controls], format="csr")
        return x, np.concatenate([own.lineage.weights for own in self.controls])

    def _instruments(self, weights: Floats) -> Sparse:
        """The columns v that a row's factor depends on: x, or with `unit=` its unit's mean x."""
        if self._units is None:
            return self._x
        codes, size = self._units
        share = divide(weights, sums(codes, weights, size)[codes])
        return (spread_out(share, self._units).T @ self._x).tocsr()[codes]

    def _model_variances(self) -> Floats | None:
        """c for each row, scaled to a mean of 1; with `unit=`, its unit's mean.

        None if constant.
        """
        name, w = self.settings.variance, self.given.weights
        if name is None:
            return None
        table = self.given.record.table
        c = np.where(w != 0, quantities(table[name], name), 0.0)
        usable = ((c >= 0) if self._is_a_ratio else (c > 0) | (w == 0)) & (c < 1e100)
        if not usable.all():
            raise DesignError(
                f"calibrate: the variance column {name!r} is missing, zero or negative "
                f"({table.describe(np.flatnonzero(~usable), ())}). Give each row a positive value."
            )
        if self._units is not None:
            codes, size = self._units
            c = divide(sums(codes, w * c, size), sums(codes, w, size))[codes]
        return np.asarray(c * (abs(w).sum() / (abs(w) @ c)))

    @property
    def _is_a_ratio(self) -> bool:
        own = self.settings
        return own.population is None and list(own.totals) == [own.variance]

    def _over_variances(self, v: Sparse) -> tuple[Sparse, Floats | float]:
        """v / c, which decides a row's factor, and 1 / c."""
        if self._spread is None:
            return v, 1.0
        precision = divide(1.0, self._spread)
        driving = scaled_rows(v, precision)
        if self._is_a_ratio:  # v / c is the same in every row, also where both are zero
            samples = self.given.record.replicate or Codes(np.zeros(v.shape[0], np.intp), 1)
            driving = spread_out(driving.max(axis=0).toarray().ravel()[samples.codes], samples)
        return driving, precision

    def _ratio_limits(self) -> Limits | None:
        """The least and the greatest g that keep each row, and its unit, within `weight_bounds`."""
        if self.settings.weight_bounds is None:
            return None
        w, (low, high) = self.given.weights, self.settings.weight_bounds
        if (w < 0).any():
            raise DesignError("calibrate: some weights are negative. Trim them first, with low=.")
        least, most = self.settings.bounds or (-np.inf, np.inf)
        lows = np.maximum(divide(-np.inf if low is None else low, w, -np.inf), least)
        highs = np.minimum(divide(np.inf if high is None else high, w, np.inf), most)
        if self._units is not None:
            lows, highs = _greatest(lows, self._units), -_greatest(-highs, self._units)
        if (lows > highs).any():
            where = self.given.record.table.describe(
                np.flatnonzero(lows > highs), self.settings.unit
            )
            raise DesignError(
                f"calibrate: no factor keeps these within every bound: {where}. Widen the bounds."
            )
        return lows, highs

    def _leave_out_implied_totals(self) -> None:
        """Drop the columns that are collinear with others, as where two margins share a variable.

        Their totals follow from the others'. It is an error if the given ones do not agree with
        that.
        """
        w = self.given.weights
        equations = NormalEquations(Strips.of(self._instruments(w)), abs(w), self._margin)
        directions, implied = equations.dependencies()
        if not len(implied):
            return
        conflict = directions @ (self._totals @ directions)
        if abs(conflict).max() > 1e-9 * abs(self._totals).max():
            involved = np.flatnonzero(abs(conflict) > 1e-4 * abs(conflict).max())
            raise DesignError(
                "calibrate: these are collinear in the sample: "
                f"{few(self._titles[k] for k in involved)}. Their totals contradict each other. "
                "Drop one of them, or make the totals agree."
            )
        kept = np.delete(np.arange(len(self._totals)), implied)
        self._x, self._totals, self._margin = (
            self._x[:, kept],
            self._totals[kept],
            self._margin[kept],
        )
        self._titles = [self._titles[k] for k in kept]
        self._source_x = None if self._source_x is None else self._source_x[:, kept]

    def forward(self, weights: Floats, source: Floats | None) -> Floats:
        """A replicate that cannot keep within the bounds meets the totals without them.

        `weight_bounds` go first, then `bounds`. The last resort is the linear method.
        """
        own = self.settings
        if self._limits is not None:
            with suppress(DesignError):
                return self._solved(weights, source, own, self._limits)
        if own.bounds is not None or own.method == "raking":
            with suppress(DesignError):
                return self._solved(weights, source, own, None, self._patterns)
        return self._solved(weights, source, own._replace(method="linear", bounds=None), None)

    @cached_property
    def _patterns(self) -> tuple[Codes, Sparse] | None:
        """Each row's combination of cells, and their x; None if a factor depends on more."""
        if self._units is not None or self._spread is not None:
            return None
        strips = Strips.of(self._x).strips
        keys = [Codes((s.columns.codes + 1) * (s.values != 0), s.columns.size + 1) for s in strips]
        patterns = combine(keys, self._x.shape[0])
        if any(varies(patterns, s.values).any() for s in strips):
            return None
        return patterns, self._x[firsts(*patterns)]

    def _solved(
        self,
        weights: Floats,
        source: Floats | None,
        settings: Targets,
        limits: Limits | None,
        patterns: tuple[Codes, Sparse] | None = None,
    ) -> Floats:
        """The calibrated weights: solve sum(w g(v'lambda) v) = the totals, by Newton's method.

        `source` has a replicate's weights in the earlier phase, which then give the totals.
        `limits` are each row's own bounds on g. Rows of one of the `patterns` have one factor, and
        are solved for as one.
        """
        totals = (
            self._totals if source is None or self._source_x is None else source @ self._source_x
        )
        if source is not None and self.controls:
            totals = totals + (source - self._in_controls[1]) @ self._in_controls[0]
        v, of_rows = self._instruments(weights), weights
        if patterns is not None:
            v, weights = patterns[1], sums(patterns[0].codes, weights, patterns[0].size)
        driving, precision = self._over_variances(v)
        scale = abs(v).T @ abs(weights) + abs(totals)

        def iterate(multipliers: Floats) -> _Iterate:
            ratio, slope = settings.link(driving @ multipliers, limits)
            new = weights * ratio
            return _Iterate(
                multipliers=multipliers,
                weights=new,
                slopes=weights * slope * precision,
                miss=totals - v.T @ new,
            )

        strips, current = Strips.of(v), iterate(np.zeros(len(totals)))
        # The rounding error of a sum of equal weights grows with their number.
        tolerance = np.clip(1e-16 * len(weights), 1e-12, 5e-10) * scale
        for _ in range(100):
            if (abs(current.miss) <= tolerance).all():
                break
            equations = NormalEquations(strips, current.slopes, self._margin, 1e-13)
            closer = _newton_step(current, equations.solve(current.miss, once=True), iterate)
            if closer is None:
                break
            current = closer
        self._require_converged(current.miss, scale)
        if patterns is None:
            return current.weights
        factors = settings.link(driving @ current.multipliers, None)[0]
        return np.asarray(of_rows * factors.take(patterns[0].codes))

    def _require_converged(self, miss: Floats, scale: Floats) -> None:
        """Refuse weights that `miss` a total by more than rounding, and name the worst total."""
        if (abs(miss) <= 1e-9 * scale).all():
            return
        worst = int(np.argmax(abs(miss) / scale))
        off = number(100 * abs(miss[worst]) / (abs(self._totals[worst]) or scale[worst]), digits=2)
        raise DesignError(
            f"calibrate: the weights did not converge; {self._titles[worst]} is still {off}% "
            "off. Widen the bounds, merge small cells, or check the totals."
        )

    def backward(self) -> Regression:
        """The regression of a score on the calibration variables, under the incoming weights."""
        v = self._instruments(self.given.weights)
        driving, precision = self._over_variances(v)
        equations = NormalEquations(Strips.of(v), self.given.weights * precision, self._margin)
        if equations.has_many_cells_and_few_others and not self.controls:
            x, v = equations.within_cells(self._x), equations.within_cells(driving)
            source = None if self._source_x is None else equations.within_cells(self._source_x)
            return Regression(x=x, v=v, solve=equations.solve_apart, source_x=source)
        return Regression(
            x=self._x, v=driving, solve=equations.solve_columns, source_x=self._source_x
        )

    @cached_property
    def lifted(self) -> Flags | None:
        if self._limits is None:
            return None
        lows = self._limits[0]  # the logit comes close to a bound, and never reaches it
        return self.lifted_among((lows > 1) & (self.factors < 2 * lows))

    @property
    def on_replicates(self) -> Note | None:
        own = self.settings
        if own.bounds is not None or own.weight_bounds is not None:
            return _UNBOUNDED
        return _UNRAKED if own.method == "raking" else None

    @property
    def title(self) -> str:
        return "raking" if self.settings.method == "raking" else "calibration"

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.fixes, *self.settings.unit, *filter(None, [self.settings.variance]))

    @property
    def fixes(self) -> tuple[str, ...]:
        keys = (key if isinstance(key, tuple) else (key,) for key in self.settings.totals)
        return tuple(str(name) for key in keys for name in key)

    @property
    def assumptions(self) -> tuple[str, ...]:
        left_out = (
            self.totals_from is None
            and not self.controls
            and any(step.leaves_out for step in self.given.reweightings)
        )
        return (_ELIGIBLE,) * left_out

    @cached_property
    def approximations(self) -> tuple[Note, ...]:
        """A note for each total that rests on a single unit.

        The regression fits that unit exactly, so it has no residual, and its variance is hidden.
        """
        record, weights = self.given.record, self.given.weights
        units = responding_units(record, self.settings.unit, self._units)
        rows = np.flatnonzero(weights)
        stands_for_others = abs(self.weights[rows] - 1) > 1e-9
        table, found = record.table.take(rows), []
        for key, total in self.settings.totals.items():
            names = tuple(map(str, key if isinstance(key, tuple) else (key,)))
            if isinstance(total, Mapping):
                cells = combine([table[name].groups for name in names], len(rows))
            else:
                cells = Codes(1 * (quantities(table[names[0]], names[0]) != 0), 2)
            alone = tally(*cells) == 1 if units is None else ~varies(cells, units.codes[rows])
            alone &= tally(cells.codes[stands_for_others], cells.size) > 0
            alone[0] &= isinstance(total, Mapping)
            if alone.any():
                found.append(naming(table, names, cells, alone))
        return tuple(ONE_STANDS_FOR_ALL(which=which, group="cell") for which in found)

    @property
    def description(self) -> str:
        totals, population, method, bounds, unit, limits, variance = self.settings
        to = [*(["the population count"] if population else []), *map(label, totals)]
        how = [method, *([f"bounds {bounds}"] if bounds else [])]
        how += [f"weights within {limits}"] if limits else []
        how += [f"one factor a {', '.join(unit)}"] if unit else []
        how += [f"variance proportional to {variance}"] if variance else []
        whose = "" if self.totals_from is None else ", as an earlier phase estimates them"
        whose += ", as another sample estimates them" * bool(self.controls)
        whose += ", which must count the eligible units alone" if self.assumptions else ""
        return f"calibrated ({', '.join(how)}) to {'; '.join(to)}{whose}"


def _warn_if_copied_down(sample: Lineage, targets: Targets) -> None:
    """Warn of a numeric column that describes larger units, and is repeated on their rows."""
    record = sample.record
    for key, total in targets.totals.items():
        if key in record.copied_down | record.attached_down and not isinstance(total, Mapping):
            warn(
                f"calibrate: {key!r} came from an earlier table, or one of larger units, so it "
                "counts once for every row of the listing. If its total is of those units, "
                "calibrate before that, or divide it by each unit's number of rows."
            )


def as_a_control(sample: Lineage, variance: Variance, targets: Targets) -> Control:
    """A sample that has estimated all the `targets`, as the totals of those same columns."""
    found = _constraints(sample, targets)
    return Control(sample, variance, tuple(found.titles), found.x)


def _constraints(sample: Lineage, targets: Targets) -> Constraints:
    """The calibration variables of a sample's rows, with their totals.

    A row of weight zero takes no part, so it may have missing values. It gets a row of zeros.
    """
    table, rows = sample.record.table, np.flatnonzero(sample.weights)
    batch = sample.record.replicate
    if len(rows) == len(table):
        return in_a_batch(constraints(table, targets.totals, targets.population), batch)
    found = constraints(table.take(rows), targets.totals, targets.population)
    placed = spread_out(np.ones(len(rows)), Codes(rows, len(table))).T
    return in_a_batch(found._replace(x=(placed @ found.x).tocsr()), batch)


def _over(x: Sparse, length: Floats) -> Sparse:
    """Divide each column of `x` by its `length`, in place."""
    x.data /= length[x.indices]
    return x


def _greatest(values: Floats, units: Codes) -> Floats:
    """The greatest value in each row's unit."""
    greatest = np.full(units.size, -np.inf)
    np.maximum.at(greatest, units.codes, values)
    return np.asarray(greatest[units.codes])


def _newton_step(
    current: _Iterate, step: Floats, iterate: Callable[[Floats], _Iterate]
) -> _Iterate | None:
    """lambda + step, with the step halved until it helps; None if it cannot.

    The misses are the gradient of a concave function of lambda. So a step helps if they shrink,
    or if it still points their way, as it does while every row of a cell is held at a bound.
    """
    for _ in range(80):
        trial = iterate(current.multipliers + step)
        closer = np.linalg.norm(trial.miss) < np.linalg.norm(current.miss)
        if closer or (step @ trial.miss > 0 and not np.array_equal(trial.weights, current.weights)):
            return trial
        step = step / 2
    return None
