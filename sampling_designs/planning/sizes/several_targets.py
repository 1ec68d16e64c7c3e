"""`Design.allocate`: first-stage sizes for several CV targets in several domains."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from ...arguments.types import ByCell, Columns, Label, TableLike
from ...arguments.values import expect, is_number
from ...arrays import Floats
from ...display.report import Report, label, number, percent, shortened, visible
from ...display.shown import Shown
from ...errors import DesignError, blame, few, plural
from ...selection.layout import Layout
from ...variance.claims import MEAN_IS_A_RATIO, Claim
from .allocation_search import Solution, for_budget, for_targets
from .allocation_strata import Strata, bounds, response_rates, spending
from .costs import Cost
from .cv_targets import read_targets
from .squared_cvs import SquaredCVs
from .stage_sizes import Rebuild

if TYPE_CHECKING:
    from ...design import Design

_FEW_RESPONDENTS = 5  # expected in a stratum, below which their number is too uncertain


@attrs.frozen(repr=False, eq=False)
class Allocated(Shown):
    """First-stage sizes for several targets. `Design.allocate` returns it.

    Attributes
    ----------
    design : Design
        The design with these sizes, ready to draw.
    sizes : dict or int
        The first-stage size of each stratum; one number if there are no strata.
    cost : float
        What they cost.
    cv : dict
        The coefficient of variation that they give, by column, or by (column, domain).
    respondents : dict, float or None
        The rows that are expected to respond in each stratum; None if all do.
    notes : tuple of str
        What those figures rest on.

    Examples
    --------
    >>> found = sd.SRSWOR(strata="zone").allocate(frame, {"area": 0.1}, by="zone")
    >>> found.sizes, found.cost
    ({'hills': 32, 'plain': 36}, 68.0)
    >>> found.cv["area", "hills"] <= 0.1
    True
    """

    design: Design
    sizes: Any
    cost: float
    cv: dict[Label, float]
    respondents: Any
    notes: tuple[str, ...]
    _wanted: Floats
    _budget: float | None

    def _report(self) -> Report:
        sizes = self.sizes if isinstance(self.sizes, dict) else {"all": self.sizes}
        asked, shown = ("wanted CV", percent) if self._budget is None else ("relative", number)
        pairs = zip(self.cv.items(), self._wanted, strict=True)
        targets = [[label(key), shown(goal), percent(cv)] for (key, cv), goal in pairs]
        total = sum(sizes.values())
        header = ["stratum", "n", "share"]
        strata = [[label(key), f"{n:,}", f"{n / total:.1%}"] for key, n in sizes.items()]
        beside = [("cost", number(self.cost, digits=6))]
        if self._budget is not None:
            beside.append(("budget", number(self._budget, digits=6)))
        if (expected := self.respondents) is not None:
            each = expected.values() if isinstance(expected, dict) else [expected]
            beside.append(("respondents", f"{sum(each):,.0f}"))
            header.insert(2, "respondents")
            for row, count in zip(strata, each, strict=True):
                row.insert(2, f"{count:,.1f}")
        shares = [n / total for n in sizes.values()]
        bars = [0.0 if k is None else shares[k] for k in visible(len(shares))]
        reached = "CV" if expected is None else "approximate CV"
        tables = [shortened(["target", asked, reached], targets)]
        if isinstance(self.sizes, dict):
            tables.insert(0, shortened(header, strata).with_bars(bars))
        return Report("Allocation", tables, self.notes, answer=plural(total, "unit"), beside=beside)


def allocate(
    layout: Layout,
    rebuild: Rebuild,
    frame: TableLike,
    *,
    cv: Mapping[Label, ByCell],
    by: Columns | None,
    overall: Mapping[Label, float] | None,
    statistic: str,
    cost: ByCell | Cost,
    minimum: ByCell,
    maximum: ByCell,
    budget: float | None,
    response: ByCell,
) -> Allocated:
    """The work of `Design.allocate`, which describes the keywords."""
    ok = budget is None or (is_number(budget) and 0 < budget < np.inf)
    expect(ok, "allocate", "budget", budget, "a positive number")
    fixed = cost.fixed if isinstance(cost, Cost) else 0
    with blame("allocate"):
        strata = Strata(layout, frame)
        targets = read_targets(strata.table, cv, by, overall, statistic, relative=bool(budget))
        cvs = SquaredCVs(strata, list(targets), response_rates(strata, response))
        low, high = bounds(strata, minimum, maximum)
        spend = spending(strata, cost)
        if budget is None:
            found = for_targets(cvs, spend, low, high)
        else:
            allowed = budget * (1 + 1e-12)  # so that rounding error does not lose the last unit
            _require_affordable(float(spend(low).sum()) + fixed, allowed, low)
            found = for_budget(cvs, spend, low, high, allowed - fixed)
    by_stratum = spend(found.n)
    spent = float(by_stratum.sum()) + fixed
    respondents = None if cvs.rates is None else cvs.rates * strata.rows(found.n)
    notes = list(_on_the_cvs(strata, respondents))
    if not found.law_holds and budget is None:
        notes.append("Its variance is not exactly A / n + B, so a cheaper allocation may exist.")
    if budget is not None:
        notes += _on_the_budget(cvs, found, budget - spent, (by_stratum / found.n).min())
    notes += Claim(linearized=(MEAN_IS_A_RATIO,) * (statistic == "mean")).caveats
    return Allocated(
        design=rebuild({0: strata.stage.resized(strata.sizes(found.n))}),
        sizes=strata.sizes(found.n),
        cost=spent,
        cv=dict(zip(cvs.keys, found.cv.tolist(), strict=True)),
        respondents=None if respondents is None else strata.by_label(respondents.tolist()),
        notes=tuple(notes),
        wanted=np.sqrt(cvs.wanted),
        budget=None if budget is None else float(budget),
    )


def _require_affordable(least: float, budget: float, low: Floats) -> None:
    """Refuse a budget that is below the cost of the least sizes."""
    if least > budget:
        enough = np.ceil(100 * least * (1 - 1e-13)) / 100
        raise DesignError(
            f"the budget is too small for the least sizes, {plural(int(low.sum()), 'unit')} in "
            f"all. Raise budget= to {number(enough, digits=12)}, lower minimum=, or merge strata."
        )


def _on_the_cvs(strata: Strata, respondents: Floats | None) -> Iterator[str]:
    """What the CVs rest on."""
    if respondents is None:
        yield "Each CV is the design's own, as moments() gives it."
        return
    yield (
        "Each CV is approximate: it is for the expected number of respondents, if rows respond at "
        "random and are adjusted for within strata. It leaves out any bias."
    )
    yield "The sizes and the cost count every unit approached."
    if len(thin := np.flatnonzero(respondents < _FEW_RESPONDENTS)):
        where = few((label(strata.labels[k]) for k in thin), len(thin)) if strata.labels else "all"
        yield (
            f"Fewer than {_FEW_RESPONDENTS} respondents are expected in {where}. There may be "
            "none, and the CVs can be much too low. Raise minimum=, or merge strata."
        )


def _on_the_budget(cvs: SquaredCVs, found: Solution, left: float, unit: float) -> Iterator[str]:
    """Why the CVs are out of proportion, or enough is `left` for the cheapest `unit`."""
    unspent = f"{number(left, digits=6)} of the budget is left"
    if found.at_best.all():
        ending = f", so {unspent}." if left >= unit else "."
        yield f"No sizes within the bounds give lower CVs{ending}"
        return
    if len(held := np.flatnonzero(found.at_best)):
        which = few((label(cvs.keys[k]) for k in held), len(held))
        yield f"No sizes give a lower CV for {which}. The rest of the budget goes to the others."
    if not found.law_holds:
        yield "The variance or the cost is not exactly as modelled, so lower CVs may be possible."
    elif left >= unit:
        yield f"{unspent}, as the next sizes that lower the CVs in proportion cost more."
