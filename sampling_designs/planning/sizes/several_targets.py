"""The cheapest first-stage allocation that meets several CV targets in several domains.

A stratum adds A / n + B to a target's variance. A and B come from its exact variance at two sizes,
and `bethel.py` finds the sizes. Where that law is only close, it is fitted again at the answer.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from ...arguments.types import ByCell, Columns, Label, TableLike
from ...arguments.values import Keyed, are_names, as_mapping, expect, is_number, names
from ...arguments.variables import column_named, sorted_groups, study_variable
from ...arrays import Codes, Floats, Ints, divide, shared, sums
from ...display.report import Report, label, number, percent, shortened, visible
from ...display.shown import Shown
from ...errors import DesignError, blame, few, plural
from ...estimation.linearized import Linearized
from ...protocol.cells import Cells
from ...protocol.sizes import by_cell
from ...selection.checking import whole_frame
from ...selection.layout import Layout
from ...selection.stage_frame import StageFrame
from ...tables.table import Table
from ...variance.claims import MEAN_IS_A_RATIO, Claim
from ..moments.closed_form import added_variances
from ..moments.expected_hits import stage_hits
from .bethel import Problem, cheapest
from .costs import Cost, total_cost
from .stage_sizes import Rebuild

if TYPE_CHECKING:
    from ...design import Design

_REFITS = 8


@attrs.frozen(repr=False, eq=False)
class Allocated(Shown):
    """The cheapest first-stage sizes that meet several targets. `Design.allocate` returns it.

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
    notes: tuple[str, ...]
    _wanted: Floats

    def _report(self) -> Report:
        sizes = self.sizes if isinstance(self.sizes, dict) else {"all": self.sizes}
        pairs = zip(self.cv.items(), self._wanted, strict=True)
        targets = [[label(key), percent(goal), percent(cv)] for (key, cv), goal in pairs]
        total = sum(sizes.values())
        strata = [[label(key), f"{n:,}", f"{n / total:.1%}"] for key, n in sizes.items()]
        shares = [n / total for n in sizes.values()]
        bars = [0.0 if k is None else shares[k] for k in visible(len(shares))]
        tables = [shortened(["target", "wanted CV", "CV"], targets)]
        if isinstance(self.sizes, dict):
            tables.insert(0, shortened(["stratum", "n", "share"], strata).with_bars(bars))
        cost = [("cost", number(self.cost, digits=6))]
        return Report("Allocation", tables, self.notes, answer=plural(total, "unit"), beside=cost)


class _Targets(NamedTuple):
    """The targets for one column: one in each domain."""

    keys: list[Label]  # as in `Allocated.cv`
    z: Floats  # by row, the variable whose total in a domain has the estimate's variance
    domains: Codes  # each row's
    totals: Floats  # of the column, in each domain
    cv: Floats  # wanted, in each domain


class _Solution(NamedTuple):
    n: Ints  # by stratum
    cv: Floats  # that they give, by target
    law_holds: bool  # whether the variance was A / n + B, so that no cheaper sizes were missed


class _Strata:
    """The design on its frame, at any first-stage sizes."""

    def __init__(self, layout: Layout, frame: TableLike) -> None:
        first = layout[0]
        if first.scope or first.stage.takes_all:
            raise DesignError("the first stage must sample the whole frame. Give it strata=.")
        if unsized := [place.number + 1 for place in layout if place.is_loss]:
            raise DesignError(
                f"stage {unsized[0]} has no size, and later stages keep theirs. Give it n."
            )
        sized = first._replace(stage=first.stage.resized(fraction=1.0))
        self.frames = whole_frame((sized, *layout[1:]), frame)
        self.stage, own = first.stage, self.frames[0].cells
        self.cells: Cells = own if own.divided is None else own.divided.whole
        self.table, self.of_rows = self.frames[0].record.table, self.cells.grouping.cell_of_rows()
        self.labels: list[Label] = []
        if first.key_columns:
            keys, labels = self.cells.grouping.keys()
            self.labels = [labels[k] for k in keys.codes]
        self.certain = np.zeros(len(self.cells))
        if own.divided is not None:
            self.certain = sums(
                own.divided.parent, own.counts * own.divided.certain, len(self.cells)
            )
        for later in self.frames[1:]:
            cell = later.cells.grouping.cell_of_rows()
            if shared(cell, later.own(self.of_rows), len(later.cells)) is None:
                raise DesignError(
                    f"{later.place.title} draws across the strata, so their variances are not "
                    "separate. Give it the same strata=."
                )

    def sizes(self, n: Floats) -> Any:
        """The sizes as a stage takes them: a mapping by stratum, or one number."""
        whole = [int(x) for x in n]
        return dict(zip(self.labels, whole, strict=True)) if self.labels else whole[0]

    def at(self, n: Floats) -> list[StageFrame]:
        """The stages on the frame, with these first-stage sizes."""
        return [self.frames[0].with_stage(self.stage.resized(self.sizes(n))), *self.frames[1:]]

    def squared_cvs(self, targets: Sequence[_Targets], n: Floats) -> Floats:
        """What each stratum (a column) adds to each target's (a row's) squared CV, at sizes n."""
        frames, size = self.at(n), len(self.cells)

        def by_stratum(z: Floats) -> Floats:
            return sums(self.of_rows, sum(added_variances(frames, z), np.zeros(len(z))), size)

        found = []
        for _, z, (domain, count), totals, _ in targets:
            if (around := shared(self.of_rows, domain, size)) is not None:  # one pass serves all
                variances = by_stratum(z) * (around == np.arange(count)[:, None])
            else:
                variances = np.array([by_stratum(z * (domain == d)) for d in range(count)])
            found.append(variances / totals[:, None] ** 2)
        return np.vstack(found)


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
) -> Allocated:
    """The work of `Design.allocate`, which describes the keywords."""
    with blame("allocate"):
        strata = _Strata(layout, frame)
        targets = list(_targets(strata.table, cv, by, overall, statistic))
        low, high = _bounds(strata, minimum, maximum)
        unit_cost = _unit_costs(strata, cost, low)
        n, reached, law_holds = _solved(strata, targets, unit_cost, low, high)
    keys = [key for each in targets for key in each.keys]
    notes = ["Each CV is the design's own, as moments() gives it."]
    if not law_holds:
        notes.append("Its variance is not exactly A / n + B, so a cheaper allocation may exist.")
    notes += Claim(linearized=(MEAN_IS_A_RATIO,) * (statistic == "mean")).caveats
    return Allocated(
        design=rebuild({0: strata.stage.resized(strata.sizes(n))}),
        sizes=strata.sizes(n),
        cost=float(unit_cost @ n) + (cost.fixed if isinstance(cost, Cost) else 0),
        cv=dict(zip(keys, reached.tolist(), strict=True)),
        notes=tuple(notes),
        wanted=np.concatenate([each.cv for each in targets]),
    )


def _solved(
    strata: _Strata, targets: list[_Targets], cost: Floats, low: Floats, high: Floats
) -> _Solution:
    """The cheapest sizes that meet the targets by the design's exact variance.

    The law is fitted through the variance at `high` and that at the latest sizes, starting from
    `low`. If it holds, one fit is enough. Otherwise it is fitted again until the sizes meet the
    targets and stop changing, and the cheapest that met them are kept.
    """
    wanted = np.concatenate([each.cv for each in targets]) ** 2
    floor = strata.squared_cvs(targets, high)
    _require_reachable(targets, floor.sum(axis=1), wanted)
    room = np.maximum(wanted - floor.sum(axis=1), 0)[:, None]
    best: Any = high
    at_best, at, true = floor, low, strata.squared_cvs(targets, low)
    A, tightening = np.zeros(floor.shape), np.ones((len(wanted), 1))
    for refit in range(8 * _REFITS):
        A = np.where(at < high, divide((true - floor).clip(0), 1 / at - 1 / high), A)
        allowed = room * tightening + (A / high).sum(axis=1, keepdims=True)
        n = cheapest(Problem(A=divide(A, allowed), cost=cost, low=low, high=high))
        repeated, at, true = np.array_equal(n, at), n, strata.squared_cvs(targets, n)
        squared = true.sum(axis=1)
        meets = (squared <= wanted * (1 + 1e-10)).all()
        if meets and cost @ n <= cost @ best:
            best, at_best = n, true
        law_holds = np.allclose(squared, (floor + A * (1 / n - 1 / high)).sum(axis=1), 1e-9, 0)
        if (meets and (law_holds or repeated)) or (refit >= _REFITS and best is not high):
            break
        if refit >= 2:  # the fits go round in circles
            tightening[squared > wanted] *= 0.98 ** (refit - 1)
    # A law that fits at the answer may fail elsewhere, so try it at one more point.
    other = np.minimum(low + 1, high)
    modelled = floor + A * (1 / other - 1 / high)
    law_holds = law_holds and np.allclose(strata.squared_cvs(targets, other), modelled, 1e-9, 1e-15)
    return _Solution(n=best, cv=np.sqrt(at_best.sum(axis=1)), law_holds=law_holds and not refit)


def _require_reachable(targets: list[_Targets], best: Floats, wanted: Floats) -> None:
    """Refuse targets whose `wanted` squared CV is below the `best` that the largest sizes give."""
    keys = [key for each in targets for key in each.keys]
    if len(missed := np.flatnonzero(best > wanted * (1 + 1e-12))):
        each = (f"{number(1.0005 * best[k] ** 0.5)} for {label(keys[k])}" for k in missed)
        raise DesignError(
            "some targets are out of reach. With every stratum at its largest, the best that can "
            f"be had is a CV of {few(each, len(missed))}. Loosen those targets, or raise maximum= "
            "or the later stages' sizes."
        )


def _targets(table: Table, cv: Any, by: Any, overall: Any, statistic: str) -> Iterator[_Targets]:
    """The user's targets, checked: for each column of `cv` by domain, and then for `overall`."""
    expect(statistic in ("total", "mean"), "allocate", "statistic", statistic, "'total' or 'mean'")
    expect(are_names(names(by)), "allocate", "by", by, "a column name or a list of them")
    expect(overall is None or by, "allocate", "overall", overall, "left out unless by= is given")
    for role, given, columns in (("cv", cv, names(by)), ("overall", overall, ())):
        if given is None and role == "overall":
            continue
        wanted = "a mapping from column to target, like {'y': 0.05}"
        expect(isinstance(given, Mapping) and given, "allocate", role, given, wanted)
        domains, paths = Codes(np.zeros(len(table), np.intp), 1), list[tuple[Any, ...]]([()])
        if columns:
            for name in columns:
                table.groups(name)  # refuses missing labels
            table.warn_of_lookalikes(columns)
            _, domains, paths, *_ = sorted_groups(table, columns)
        for name, goal in given.items():
            z = study_variable(table, column_named(name))[1]
            totals = sums(domains.codes, z, domains.size)
            keys = [(name, *path) if path else name for path in paths]
            if not totals.all():
                zero = few(label(keys[k]) for k in np.flatnonzero(totals == 0))
                raise DesignError(f"the total of {zero} is zero, so it has no CV. Leave it out.")
            if statistic == "mean":  # times the count, so that its CV is against the total
                total, count = (Linearized.total(np.ones(len(z)), x, domains) for x in (z, 1.0))
                z = np.asarray((total / count * count.value).score)
            goals = _by_domain(name, as_mapping(goal), paths)
            yield _Targets(keys=keys, z=z, domains=domains, totals=totals, cv=goals)


def _by_domain(name: Label, goal: Any, paths: list[tuple[Any, ...]]) -> Floats:
    """One column's target CV in each domain, from a number or a mapping."""
    labels = [path[0] if len(path) == 1 else path for path in paths]
    each: list[Any]
    each = [goal.get(key) for key in labels] if isinstance(goal, Mapping) else [goal] * len(labels)
    wanted = "between 0 and 1, like 0.05"
    wanted += f", or such a number for each of {few(map(repr, labels))}" if paths[0] else ""
    ok = all(is_number(x) and 0 < x < 1 for x in each)
    expect(ok, "allocate", f"the target for {name!r}", goal, wanted)
    return np.array(each, float)


def _of_strata(strata: _Strata, name: str, given: Any, otherwise: float) -> Floats:
    """The keyword `name` as a number for each stratum, which is `otherwise` if it was left out."""
    given = as_mapping(given)
    each = given.values() if isinstance(given, Keyed) else [given]
    ok = given is None or isinstance(given, str) or all(is_number(x) and x > 0 for x in each)
    expect(ok, "allocate", name, given, "a positive number, a column or a mapping by stratum")
    return by_cell(otherwise if given is None else given, strata.cells, name)


def _bounds(strata: _Strata, minimum: ByCell, maximum: ByCell) -> tuple[Floats, Floats]:
    """Each stratum's least and greatest size. Certainty units come on top of the minimum."""
    cells = strata.cells
    units = np.full(len(cells), 1e6) if strata.stage.replace else cells.population
    low = np.ceil(np.maximum(_of_strata(strata, "minimum", minimum, 1), 1) + strata.certain)
    low = np.minimum(low, units)
    high = np.minimum(np.floor(_of_strata(strata, "maximum", maximum, np.inf)), units)
    remedy = f"Raise it to {low[low > high].max(initial=0):,.0f}, or lower minimum=."
    cells.require_cells(low <= high, "maximum= is below the least size", remedy)
    return low, high


def _unit_costs(strata: _Strata, cost: ByCell | Cost, low: Floats) -> Floats:
    """What one more first-stage unit is expected to cost, in each stratum."""
    cells, frames = strata.cells, strata.at(low)
    if isinstance(cost, Cost):
        sampling = [frame for frame in frames if not frame.stage.takes_all]
        ok = len(cost.per_unit) == len(sampling) and not cost.travel
        expect(ok, "allocate", "cost", cost, f"{len(sampling)} per_unit costs, and no travel")
        factors: list[Floats] = []
        units: list[Floats] = []  # for each stage with a size, those selected in each stratum
        for frame in frames:
            factor, hits = stage_hits(frame, factors, len(strata.table))
            factors.append(factor)
            if not frame.stage.takes_all:
                units.append(sums(frame.of_units(strata.of_rows), hits, len(cells)))
        return np.asarray(total_cost(attrs.evolve(cost, fixed=0), units, units[0]) / low)
    if not isinstance(cost, str):
        return _of_strata(strata, "cost", cost, 1)
    shares, each = strata.stage.shares(cells), cells.values(cost)
    mean = cells.total(each) / cells.counts if shares is None else cells.total(each * shares)
    cells.require_cells(mean > 0, f"cost={cost!r} is zero or negative", "Mend it.")
    return mean
