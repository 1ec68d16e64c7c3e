"""Weights that reproduce known totals (Deville and Sarndal's calibration), and their residuals."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.special import expit

from .. import limits
from ..arrays import Codes, Floats
from ..core.record import Record
from ..core.values import Keyed, expect, is_number, names
from ..display.report import label, number
from ..errors import DesignError, few
from ..moments.sparse import spread_out
from ..tables.table import Table
from .arguments import quantities, sorted_groups
from .estimator import Estimator

METHODS = ("linear", "raking", "logit")


class Targets(NamedTuple):
    """What to calibrate to, and how."""

    totals: Keyed  # column, or tuple of columns -> its total, or a count for each label
    population: float | None
    method: str
    bounds: tuple[float, float] | None

    def check(self) -> None:
        totals, population, method, bounds = self
        ok = isinstance(totals, Mapping) and (totals or population)
        expect(ok, "calibrate", "totals", totals, "a mapping from column to total, or to counts")
        ok = population is None or (is_number(population) and population > 0)
        expect(ok, "calibrate", "population", population, "a positive count")
        expect(method in METHODS, "calibrate", "method", method, ", ".join(map(repr, METHODS)))
        if bounds is not None or method == "logit":
            pair = isinstance(bounds, tuple) and len(bounds) == 2
            ok = (
                bounds
                and pair
                and all(isinstance(x, int | float) for x in bounds)
                and bounds[0] < 1 < bounds[1]
            )
            ok = ok and (method != "logit" or all(map(is_number, bounds or ())))
            expect(
                ok, "calibrate", "bounds", bounds, "a pair of weight ratios around 1, like (0.5, 2)"
            )

    def link(self, x: Floats) -> tuple[Floats, Floats]:
        """The ratio of new to old weight, and its derivative."""
        low, high = self.bounds or (-np.inf, np.inf)
        if self.method == "logit":
            steep = (high - low) / ((1 - low) * (high - 1))
            share = expit(steep * x + np.log((1 - low) / (high - 1)))
            return low + (high - low) * share, (high - low) * steep * share * (1 - share)
        ratio = 1 + x if self.method == "linear" else np.exp(np.minimum(x, 200))
        slope = 1.0 if self.method == "linear" else ratio
        return ratio.clip(low, high), slope * ((ratio > low) & (ratio < high))


def _margin(
    table: Table, key: Any, counts: Mapping[Any, Any]
) -> tuple[Any, list[float], list[str]]:
    columns = names(key)
    expect(
        isinstance(columns, tuple) and columns,
        "calibrate",
        "a key of totals",
        key,
        "a column, or a tuple of them",
    )
    for name in columns:
        table.groups(name)
    _, groups, paths = sorted_groups(table, columns)
    labels = [path[0] if len(path) == 1 else path for path in paths]
    ok = all(is_number(count) and count >= 0 for count in counts.values())
    expect(ok, "calibrate", f"the counts of {key!r}", counts, "numbers from 0 up")
    if absent := [repr(x) for x in labels if not counts.get(x)]:
        raise DesignError(
            f"calibrate: {key!r} has no positive count for these labels in the sample: "
            f"{few(absent)}. Add them; its keys are {few(map(repr, counts))}."
        )
    found = set(labels)
    if empty := [repr(x) for x, count in counts.items() if count and x not in found]:
        raise DesignError(
            f"calibrate: these cells of {key!r} are empty in the sample: {few(empty)}. "
            "Merge each with a neighbour, in the column and in the counts."
        )
    titles = [f"{label(key)}={label(x)}" for x in labels]
    return spread_out(np.ones(len(table)), groups), [counts[x] for x in labels], titles


def _constraints(table: Table, targets: Targets) -> tuple[Any, Floats, list[str]]:
    """The calibration variables as sparse columns, their totals and their names."""
    blocks, totals, titles = [], [], []
    count = None if targets.population is None else ("population", targets.population)
    if count is not None:
        blocks, totals, titles = [spread_out(np.ones(len(table)), None)], [count[1]], ["the count"]
    for key, total in targets.totals.items():
        if not isinstance(total, Mapping):
            expect(
                is_number(total),
                "calibrate",
                f"the total of {key!r}",
                total,
                "a number, or counts by label",
            )
            x = quantities(table[key], key)
            if not (abs(x) < 1e100).all():
                where = table.describe(np.flatnonzero(~(abs(x) < 1e100)), ())
                raise DesignError(
                    f"calibrate: column {key!r} is missing or infinite ({where}). Fill it in."
                )
            blocks.append(spread_out(x, None))
            totals.append(total)
            titles.append(key)
            continue
        block, counts, cells = _margin(table, key, total)
        if count is not None and abs(sum(counts) / count[1] - 1) > 1e-9:
            raise DesignError(
                f"calibrate: the margins are inconsistent: {key!r} adds up to {sum(counts):,}, "
                f"but {count[0]!r} to {count[1]:,}. Scale them to one population."
            )
        skip = int(count is not None)  # every margin repeats the population count
        blocks.append(block[:, skip:])
        totals += counts[skip:]
        titles += cells[skip:]
        count = count or (key, sum(counts))
    limits.within(
        len(totals), limits.CONSTRAINTS, "totals to calibrate to", "Merge cells, or rake."
    )
    return sparse.hstack(blocks, format="csr"), np.array(totals, float), titles


class Calibration:
    def __init__(self, record: Record, targets: Targets, weights: Floats | None = None) -> None:
        targets.check()
        self.targets, self._design = targets, record.weights
        x, totals, self._titles = _constraints(record.table, targets)
        # Columns of unit length, so that a count and an income are solved for equally well.
        length = np.sqrt(x.multiply(x).T @ self._design)
        if not length.all():
            zero = few([self._titles[k] for k in np.flatnonzero(length == 0)])
            raise DesignError(f"calibrate: the sample has only zeros for {zero}. Leave that out.")
        self._x, self._totals = x.multiply(1 / length).tocsr(), totals / length
        if weights is None:
            self._refuse_collinear()
        self.weights = self.solve(self._design) if weights is None else weights

    def _gram(self, weights: Floats) -> Floats:
        out: Floats = (self._x.T @ self._x.multiply(weights[:, None])).toarray()
        return out

    def _refuse_collinear(self) -> None:
        values, vectors = linalg.eigh(self._gram(self._design), subset_by_index=(0, 0))
        if values[0] < 1e-12:
            involved = [self._titles[k] for k in np.flatnonzero(abs(vectors[:, 0]) > 1e-4)]
            raise DesignError(
                f"calibrate: these are collinear in the sample: {few(involved)}. Drop one of them."
            )

    def solve(self, start: Floats) -> Floats:
        """Newton's method, halving any step that does not bring the totals closer."""
        scale = abs(self._x).T @ abs(start) + abs(self._totals)

        def attempt(multipliers: Floats) -> tuple[Floats, Floats, Floats]:
            ratio, slope = self.targets.link(self._x @ multipliers)
            return start * ratio, start * slope, self._totals - self._x.T @ (start * ratio)

        multipliers = np.zeros(len(self._totals))
        weights, slopes, miss = attempt(multipliers)
        for _ in range(100):
            if (abs(miss) <= 1e-12 * scale).all():
                break
            step = np.linalg.solve(self._gram(slopes) + 1e-13 * np.eye(len(miss)), miss)
            for _ in range(60):
                trial = attempt(multipliers + step)
                if np.linalg.norm(trial[2]) < np.linalg.norm(miss):
                    break
                step /= 2
            else:
                break
            multipliers, (weights, slopes, miss) = multipliers + step, trial
        if not (abs(miss) <= 1e-9 * scale).all():
            worst = int(np.argmax(abs(miss) / scale))
            off = number(
                100 * abs(miss[worst]) / (abs(self._totals[worst]) or scale[worst]), digits=2
            )
            raise DesignError(
                f"calibrate: the weights did not converge; {self._titles[worst]} is still {off}% "
                "off. Widen the bounds, merge small cells, or check the totals."
            )
        return weights

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.inv(self._gram(self._design))

    def residuals(self, z: Floats) -> Floats:
        """Weighted residuals from the regression under the design weights."""
        residual = z
        for _ in range(2):  # the second pass removes what rounding left of the fit
            residual = residual - self._x @ (
                self._inverse @ (self._x.T @ (self._design * residual))
            )
        return np.multiply(self.weights, residual)

    def regression(self, estimator: Estimator, z: Any) -> tuple[Floats, Floats, Floats]:
        """For sparse columns `z`: the slopes B, then X'QZ and X'QX with everything weighted."""
        slopes = self._inverse @ (self._x.T @ z.multiply(self._design[:, None])).toarray()
        x, w = self._x.tocsc(), self.weights
        cross, inner = np.empty(slopes.shape), np.empty((len(slopes),) * 2)
        for k in range(len(slopes)):
            pushed = w * estimator.quadratic.times(w * x[:, [k]].toarray()[:, 0])
            cross[k], inner[k] = z.T @ pushed, x.T @ pushed
        return slopes, cross, inner

    def variance(self, estimator: Estimator, z: Floats, domains: Codes | None) -> Floats:
        """A domain's residuals fill every row, so their square is expanded instead of formed."""
        if domains is None:
            return estimator(self.residuals(z))
        variance, direct = np.zeros(domains.size), np.ones(domains.size, bool)
        if domains.size > len(self._totals):  # one pass a total, in place of one a domain
            slopes, cross, inner = self.regression(estimator, spread_out(z, domains))
            own, fitted = estimator(self.weights * z, domains), (slopes * (inner @ slopes)).sum(0)
            variance = own - 2 * (slopes * cross).sum(0) + fitted
            direct = abs(variance) < 1e-6 * abs(fitted)  # too few digits are left
        for k in np.flatnonzero(direct):
            variance[k] = estimator(self.residuals(z * (domains.codes == k)))[0]
        return variance

    def describe(self) -> str:
        totals, population, method, bounds = self.targets
        to = [*(["the population count"] if population else []), *map(label, totals)]
        return f"Calibrated ({method}{f', bounds {bounds}' if bounds else ''}) to {'; '.join(to)}."
