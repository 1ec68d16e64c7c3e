"""`SizeStrata`: simple random sampling in classes of size, which it works out from any frame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from .arguments.types import Label
from .arguments.values import Keyed, as_mapping, expect, is_number, names, plain
from .arguments.variables import sorted_groups
from .arrays import Array, varies
from .errors import DesignError, few, plural
from .protocol.cells import Cells
from .protocol.rules import SampleSize
from .protocol.shipped import ClassifiesRows
from .stages.srswor import SRSWOR
from .tables.column import Column
from .tables.joins import disagreements
from .tables.table import Table


def _boundaries(given: Any) -> Any:
    return as_mapping(given) if isinstance(given, Mapping) else plain(given)


def _rise(cuts: object) -> bool:
    return (
        isinstance(cuts, tuple)
        and all(map(is_number, cuts))
        and all(a < b for a, b in pairwise(cuts))
    )


@attrs.frozen
class SizeStrata(SRSWOR, ClassifiesRows):
    """Simple random sampling in strata of size, as `stratify` designs it.

    It classes the rows of whatever frame it is given, so it serves next year's too. The classes are
    numbered from 1, in a new column such as `staff_class`, which is the last of its `strata`.

    Parameters
    ----------
    on : str
        The column of sizes.
    boundaries : list of float, or mapping
        The least size of each class but the first. With other `strata`, such as industries, a
        mapping can give each its own.
    take_all : list of labels, optional
        The strata that are taken whole, however many units they have. They are labelled as in a
        mapping for `n`: by the class, or by a tuple that ends in it.
    (and the inherited keywords)

    Examples
    --------
    >>> design = sd.SizeStrata({1: 20, 2: 20}, on="population", boundaries=[120, 330], take_all=[3])
    >>> sorted(set(design.draw(frame, rng=1)["population_class"].tolist()))
    [1, 2, 3]
    """

    on: str = attrs.field(kw_only=True, converter=plain)
    boundaries: Sequence[float] | Mapping[Label, Sequence[float]] = attrs.field(
        kw_only=True, converter=_boundaries
    )
    take_all: Sequence[Label] = attrs.field(default=(), kw_only=True, converter=plain)

    described_as: ClassVar[str] = "simple random sampling without replacement"
    reads_only_named: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        expect(isinstance(self.on, str), self, "on", self.on, "a column name")
        groups = tuple(name for name in self.strata if name != f"{self.on}_class")
        object.__setattr__(self, "strata", (*groups, f"{self.on}_class"))
        by_group = isinstance(self.boundaries, Keyed) and bool(groups)
        ok = all(map(_rise, self.boundaries.values() if by_group else [self.boundaries]))  # type: ignore[union-attr]
        wanted = "a list of rising numbers, or with strata= a mapping to such lists"
        expect(ok, self, "boundaries", self.boundaries, wanted)
        expect(
            isinstance(self.take_all, tuple), self, "take_all", self.take_all, "a list of strata"
        )

    def _classified(self, table: Table, required: bool) -> Table:
        *groups, name = names(self.strata)
        if self.on not in table and (name in table or not required):
            return table
        sizes = table.numbers(self.on)
        if (blank := ~np.isfinite(sizes)).any():
            raise DesignError(
                f"the size {self.on!r} is missing or infinite in {plural(int(blank.sum()), 'row')} "
                f"({table.describe(np.flatnonzero(blank), ())}). Fill in a guess, or sample those "
                "rows on their own and join the samples with sd.union."
            )
        classes = np.ones(len(table), np.intp)
        for boundary in self._of_rows(table, tuple(groups)):
            classes += sizes >= boundary
        self._require_one_size_a_unit(table, sizes)
        if name in table and disagreements(Column(classes), table[name]).any():
            raise DesignError(
                f"the table has another column {name!r} already. Drop or rename it. If another "
                f"stage made it, give this one a copy of {self.on!r} under a new name; or for "
                "boundaries by group, use one stage with strata= and a mapping."
            )
        return table.with_columns({name: Column(classes)})

    def _require_one_size_a_unit(self, table: Table, sizes: Array) -> None:
        """Otherwise a unit's rows would fall in several strata, and be drawn apart."""
        path = (*names(self.strata)[:-1], str(self.unit))
        if self.unit is None or not all(name in table for name in path):
            return
        units = sorted_groups(table, path).groups
        if (mixed := varies(units, sizes).take(units.codes)).any():
            raise DesignError(
                f"the size {self.on!r} varies within {self.unit!r} "
                f"({table.describe(np.flatnonzero(mixed), path)}). Give each unit's own size on "
                "all its rows. If labels repeat, give each unit one of its own."
            )

    def _of_rows(self, table: Table, groups: tuple[str, ...]) -> Any:
        """The first boundary of each row's group, then the second, and so on."""
        if not isinstance(given := self.boundaries, Keyed):
            return given
        for name in groups:
            table.groups(name)  # refuses a gap
        found = sorted_groups(table, groups)
        labels = [path[0] if len(path) == 1 else path for path in found.labels]
        if new := [repr(own) for own in labels if own not in given]:
            raise DesignError(
                f"it has no boundaries for {few(new)} of {', '.join(map(repr, groups))}. Stratify "
                "this frame afresh, or put those rows in a group that it has."
            )
        width = max(map(len, given.values()))
        cuts = np.array([[*given[own], *[np.inf] * (width - len(given[own]))] for own in labels])
        return (column.take(found.groups.codes) for column in cuts.T)

    def sizes(self, cells: Cells) -> Array:
        # As for any stage, but some strata are taken whole, and another frame may lack some.
        keys, labels = cells.grouping.keys()
        whole = np.array([label in self.take_all for label in labels], bool)
        own: Any = self.n
        if isinstance(own, Keyed):
            own = {x: own.get(x, 1) for x in labels if x in own or x in self.take_all}
        sizes = SRSWOR(own, fraction=self.fraction).sizes(cells)
        return np.where(whole[keys.codes], cells.population, sizes)

    def resized(self, n: SampleSize = None, fraction: float | None = None) -> Self:
        # With other sizes, none of its strata is taken whole unless those say so.
        return attrs.evolve(super().resized(n, fraction), take_all=())
