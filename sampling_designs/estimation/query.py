"""The arguments that every statistic takes: variables, domains, gaps and the variance method."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..arguments.types import Missing, Variable, Where
from ..arguments.values import expect
from ..arguments.variables import (
    column_named,
    domains_of,
    one_a_row,
    quantities,
    row_filter,
    several,
)
from ..arrays import Codes, Flags, Floats, frozen, varies
from ..errors import DesignError, plural, warn
from ..notes import Kind, Note
from ..replication.own_replicates import FromDesign
from ..selection.losses import advice
from ..tables.table import Table
from ..variance.estimator import VarianceEstimator
from ..variance.scores import by_domain_total
from .intervals import Conventions
from .statistic import WeightedRows

_DROPPED = Kind(
    "The column {name!r} is missing in {rows:#row}. They are left out, so a total covers only the "
    "others."
)
_OVER_WAVES = Kind(
    "This total adds up several waves, so it counts the population once for each. Estimate it "
    "by={name!r}; for their average, add the waves' totals and divide.",
    warns=True,
)
_REPEATED = Kind(
    "{name!r} came from {source}, so its total counts each unit's value once for every row of the "
    "listing. For the units' own total, estimate it from the sample {remedy}.",
    warns=True,
)


def _allowed(cells: Table, where: Where | None) -> Flags:
    """Which of the design's `cells`, each a row of labels, could hold a row that passes `where`.

    A condition on a column that the cells do not have rules none of them out.
    """
    if isinstance(where, Mapping):
        where = {name: wanted for name, wanted in where.items() if column_named(name) in cells}
    elif not (isinstance(where, str) and where in cells):
        where = {}
    return row_filter(cells, where, "where", absent="ignore")


def names_of(variables: Iterable[object]) -> tuple[str | None, ...]:
    """The column that each variable names; None for one that is passed as values."""
    return tuple(x if isinstance(x, str) else None for x in map(column_named, variables))


class Query:
    """The shared keywords of one call (`by`, `where`, `missing` and `variance`), read for a sample.

    It is the first thing that a statistic's method makes. `read` then turns the call's variables
    into numbers, and gives the `WeightedRows` that count for them. On the way it gathers notes,
    such as of rows that were dropped.

    Attributes
    ----------
    variance : VarianceEstimator
        The estimator that was chosen.
    lineage, table : Lineage, Table
        The sample's steps, and its rows.
    where : ndarray of bool or None
        The rows that pass `where=` and have a weight. None stands for all.
    domains : Domains or None
        The domains of `by=`, with their labels.
    size : int
        The number of domains, which is 1 without `by=`.
    conventions : Conventions
        The sample's default interval and df.
    """

    conventions = Conventions()

    def __init__(
        self,
        variance: VarianceEstimator,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing = "error",
        imputation: int = 0,
    ) -> None:
        """`imputation` is the one to use, of each variable that has several."""
        expect(missing in ("error", "drop"), "estimate", "missing", missing, "'error' or 'drop'")
        self.variance, self.lineage = variance, variance.lineage
        self.table, self._imputation = self.lineage.record.table, imputation
        if multiples := self.lineage.multiples:
            own = {name: self.table[columns[imputation]] for name, columns in multiples.items()}
            self.table = self.table.with_columns(own)
        self._drop, self._conditions = missing == "drop", where
        self.notes: list[Note] = []
        self.where = self._asked = None if where is None else row_filter(self.table, where, "where")
        if (observed := variance.observed) is not None:
            self.where = observed if self.where is None else self.where & observed
        latest = self.lineage.latest_domains
        stale = latest is not None and not multiples.keys().isdisjoint(latest.columns)
        self.domains = domains_of(self.table, by, None if stale else latest)
        self.lineage.latest_domains = self.domains or self.lineage.latest_domains
        self.size = 1 if self.domains is None else self.domains.groups.size
        self._complete_rows = WeightedRows(variance, self.groups, self.where)
        #: The columns that it has named, and whether any variable came as an array instead.
        self.named: set[str] = set()
        self.has_arrays = False
        self.reads_numbers = False  # and not flags
        #: The columns that the statistic and its domains depend on; None if one has no name.
        self.columns_used: set[str] | None = set()
        self.uses(*(where if isinstance(where, Mapping) else [] if where is None else [where]))
        self.uses(
            *([] if self.domains is None else self.domains.columns if self.domains.named else [by])
        )
        self.selecting = set(self.named)  # those that pick the rows, or label them

    def uses(self, *variables: object) -> None:
        """Add some variables to `columns_used`, which is how `is_known` spots a fixed value."""
        names = [column_named(given) for given in variables]
        self.named.update(name for name in names if isinstance(name, str))
        if self.columns_used is not None and all(isinstance(name, str) for name in names):
            self.columns_used = self.columns_used.union(names)
        else:
            self.columns_used = None

    def by_replicates(self) -> Query:
        """This query with its variance from replicate weights, for a statistic that has no score.

        A public file's own replicates serve. For any other sample they are made from its design.
        """
        if self.variance.replicates is not None:
            return self
        other = copy.copy(self)
        other.variance = FromDesign(self.variance)
        other._complete_rows = WeightedRows(other.variance, self.groups, self.where)
        return other

    def read(
        self, *variables: Variable, also: Sequence[str] = ()
    ) -> tuple[WeightedRows, list[Floats]]:
        """Read some variables as numbers. Give the rows that count, and an array for each variable.

        A row counts if it passes `where`, and has a value in all the variables and in the columns
        `also`. The arrays hold zero in every other row.
        """
        self.uses(*variables, *also)
        self.has_arrays |= any(name is None for name in names_of(variables))
        named = [one_a_row(self.table, x, "x" if k else "y") for k, x in enumerate(variables)]
        self.reads_numbers = all(column.values.dtype.kind != "b" for _, column in named)
        numbers = [quantities(column, name) for name, column in named]
        needed = [*named, *((name, self.table[name]) for name in also)]
        rows = self.rows((name, column.missing) for name, column in needed)
        columns = [rows.score(y).z for y in numbers]
        for (name, _), y in zip(named, columns, strict=True):
            if not np.einsum("i,i", y, y) < 1e200 and not (abs(y) < 1e100).all():
                where = self.table.describe(np.flatnonzero(~(abs(y) < 1e100)), ())
                raise DesignError(f"column {name!r} is infinite or above 1e100 ({where}). Mend it.")
        # The caller may change an array of their own before the lazy figures are asked for.
        pairs = zip(variables, columns, strict=True)
        return rows, [frozen(y if isinstance(given, str) else y.copy()) for given, y in pairs]

    def read_whole(self, *variables: Variable) -> tuple[WeightedRows, list[Floats]]:
        """`read`, for a statistic that also needs the rows outside its domains, as `rows.whole`."""
        wider = Query(
            self.variance, missing="drop" if self._drop else "error", imputation=self._imputation
        )
        whole, columns = wider.read(*variables)
        self.uses(*variables)
        self.notes, self.has_arrays = self.notes + wider.notes, self.has_arrays or wider.has_arrays
        member = whole.counted if self.where is None else whole.counted & self.where
        return WeightedRows(self.variance, self.groups, member, whole=whole), columns

    def rows(self, gaps: Iterable[tuple[str, Flags | None]]) -> WeightedRows:
        """The rows that pass `where` and have a value in every variable.

        `gaps` has each variable's name, with flags for its missing rows, or None if there are none.
        A gap is an error, unless `missing="drop"`.
        """
        member = self.where
        for name, missing in gaps:
            if (
                missing is None
                or not (missing := missing if member is None else missing & member).any()
            ):
                continue
            found = f"column {name!r} is missing in {plural(int(missing.sum()), 'row')}"
            if not self._drop:
                raise DesignError(f"{found} {self._remedy_for_gaps(name, missing)}")
            self.notes.append(_DROPPED(name=name, rows=int(missing.sum())))
            member = ~missing if member is None else member & ~missing
        if member is self.where:
            return self._complete_rows
        return WeightedRows(self.variance, self.groups, member)

    def warn_if_copied_down(self, y: Variable) -> None:
        """Warn if `y` is a larger unit's value repeated on its rows, which inflates a total."""
        record = self.lineage.record
        for _, name in several(self.table, y)[0]:
            if not (isinstance(name, str) and name in record.copied_down | record.attached_down):
                continue
            source, remedy = "an earlier table", "before that listing: draw with stages="
            if name not in record.copied_down:
                source = "an attached table of larger units"
                remedy = "of those units alone, or divide it by each unit's number of rows"
            self.notes.append(_REPEATED(name=name, source=source, remedy=remedy))
            warn(str(self.notes[-1]))

    def warn_if_over_waves(self) -> None:
        """Warn of a total that adds up several waves, and so counts the population again."""
        for name in self.lineage.wave_columns:
            wave = self.table[name].groups
            rows = np.arange(len(self.table)) if self.where is None else np.flatnonzero(self.where)
            domain = 0 * rows if self.groups is None else self.groups.codes[rows]
            if (
                name not in self.selecting
                and varies(Codes(domain, self.size), wave.codes[rows]).any()
            ):
                self.notes.append(_OVER_WAVES(name=name))
                warn(str(self.notes[-1]))

    def _remedy_for_gaps(self, name: str, missing: Flags) -> str:
        """The end of the error for a missing value: which rows, and what the user can do."""
        record = self.lineage.record
        columns = record.layout[len(record.selections) - 1].unit_columns
        loss = f" If they were lost at random, use {advice(record, f'{{{name!r}: None}}')}."
        loss = "" if self.lineage.ships_replicates or self.lineage.joined else loss
        return (
            f"({self.table.describe(np.flatnonzero(missing), columns)}). Fill them in, pass "
            "missing='drop' to leave them out, or pass on their weight with adjust(responded), "
            f"where responded is false for them. The step sd.Impute fills gaps in numbers.{loss}"
        )

    @property
    def of_a_part(self) -> bool:
        """Whether the call has `by` or `where`, and so is about a part of the population."""
        return self.domains is not None or self._asked is not None

    @property
    def groups(self) -> Codes | None:
        """Each row's domain, as a code; None without `by`."""
        return None if self.domains is None else self.domains.groups

    @property
    def listed(self) -> Flags:
        """The domains that a table shows: those with a row that `where` lets in."""
        if self.where is None or self.domains is None:
            return np.ones(self.size, bool)
        # Rows of weight zero may have gaps, which are no domain.
        labelled = np.array([None not in path for path in self.domains.labels], bool)
        asked = (
            labelled
            if self._asked is None
            else labelled & (by_domain_total(self._asked, self.groups) > 0)
        )
        return np.asarray(asked | (by_domain_total(self.where, self.groups) > 0))

    def may_hold(self, cells: Table) -> Flags:
        """For each domain, whether a lonely unit in one of these `cells` can affect its variance.

        After a weighting step it always can, because a domain's residuals fall on every row.
        """
        return np.ones(self.size, bool) if self.lineage.fitted else self.labels_allow(cells)

    def labels_allow(self, cells: Table) -> Flags:
        """For each domain, whether any of these `cells` could hold one of its population's rows.

        `cells` has a row of labels for each, in the design's own columns. A cell is ruled out only
        if `by` or `where` uses one of those columns, and asks for another label.
        """
        rows = np.flatnonzero(_allowed(cells, self._conditions))
        columns = self.domains.columns if self.domains and self.domains.named else ()
        known = [k for k, name in enumerate(columns) if name in cells]
        if self.domains is None or not known:
            return np.full(self.size, len(rows) > 0)
        held = set(zip(*(cells[columns[k]].labels(rows) for k in known), strict=True))
        return np.array(
            [tuple(path[k] for k in known) in held for path in self.domains.labels], bool
        )
