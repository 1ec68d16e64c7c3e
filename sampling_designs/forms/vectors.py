"""The vectors that a form is applied to: some variables, each confined to each of some groups."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import limits
from ..arrays import Codes, Floats
from .low_rank import LowRank
from .sparse import scaled_rows
from .strips import Either, Strip, Strips, beside, stacked


class LinearMap(Protocol):
    """Takes a vector on some rows to a vector on a form's rows."""

    def __call__(self, values: Floats) -> Floats:
        """The image of one vector."""

    def in_groups(self, variables: Sequence[Floats], groups: Codes) -> LowRank | None:
        """The images of each variable confined to each group; None if only one by one will do."""

    def starting_at(self, origin: Any) -> LinearMap:
        """The map to the same form's rows, for a `Shared` part that has this origin."""


class Scaling(NamedTuple):
    """The linear map that multiplies each row by its factor."""

    factors: Floats

    def __call__(self, values: Floats) -> Floats:
        return self.factors * values

    def in_groups(self, variables: Sequence[Floats], groups: Codes) -> LowRank:
        own = beside(Strips([Strip(self(z), groups)], groups.size) for z in variables)
        return LowRank(own, Strips([], 0), np.zeros((0, own.width)))

    def starting_at(self, origin: Any) -> Scaling:
        return self


class Shared(NamedTuple):
    """A part of each group's vector that is not confined to the group.

    In the vector of group g, a row of class c has its value times `coefficients[c, g]`.
    """

    values: Floats  # one a row
    classes: Codes | None  # each row's class; None for one class
    coefficients: Either  # one row a class, and one column a group
    origin: Any = None  # names other rows than the variable's, if its values are on those

    def times(self, of_groups: Floats) -> Shared:
        """The same, with each group's part multiplied by its factor."""
        scaled = scaled_rows(self.coefficients.T, of_groups).T
        return self._replace(
            coefficients=scaled if isinstance(scaled, np.ndarray) else scaled.tocsr()
        )

    def combined(self, of_groups: Floats) -> Floats:
        """The sum of the groups' parts, each times its factor."""
        used = np.flatnonzero(of_groups)
        of_classes = self.coefficients[:, used] @ of_groups[used]
        own = of_classes if self.classes is None else of_classes.take(self.classes.codes)
        return np.asarray(self.values * own)


class Vectors(NamedTuple):
    """One vector for each variable in each group, ordered by variable first.

    A vector is the variable in the group's rows and zero in the others, plus any shared parts, and
    is then taken `through` a linear map. There must be a map if there are shared parts.
    """

    variables: Sequence[Floats]  # each with one value a row
    groups: Codes | None  # each row's group
    through: LinearMap | None = None
    shared: Sequence[Sequence[Shared]] = ()  # for each variable, if any has such parts

    @property
    def width(self) -> int:
        """How many vectors there are."""
        return len(self.variables) * (1 if self.groups is None else self.groups.size)

    def written_out(self, k: int) -> Floats:
        """Vector number `k`, as an array."""
        size = self.width // len(self.variables)
        variable, group = divmod(k, size)
        values = self.variables[variable]
        values = values if self.groups is None else values * (self.groups.codes == group)
        if self.through is None:
            return values
        parts, only = self.shared[variable] if self.shared else (), 1.0 * (np.arange(size) == group)
        u = self.through(sum((own.combined(only) for own in parts if not own.origin), values))
        others = (own for own in parts if own.origin)
        return sum((self.through.starting_at(own.origin)(own.combined(only)) for own in others), u)

    def one_by_one(self, kept: bool = False) -> Iterator[Floats]:
        """Every vector, written out. `kept` says that they will all be held at once."""
        values, remedy = (
            self.width * len(self.variables[0]),
            "Ask for fewer domains at a time, with where=.",
        )
        limits.within(values, limits.PASSES, "rows times domains, to take one by one", remedy)
        limits.within_memory(32.0 * values * kept, "the table", remedy)
        return map(self.written_out, range(self.width))

    def together(self) -> LowRank | None:
        """All the vectors, as sparse columns plus a few dense ones; None if the map cannot."""
        assert self.through is not None and self.groups is not None
        found, size = self.through.in_groups(self.variables, self.groups), self.groups.size
        if found is None or not any(self.shared):
            return found
        fitted, slopes = [found.fitted], [found.slopes]
        for k, parts in enumerate(self.shared):
            for values, classes, coefficients, origin in parts:
                one_class = Codes(np.zeros(len(values), np.intp), 1)
                through = self.through.starting_at(origin) if origin else self.through
                images = through.in_groups([values], classes or one_class)
                assert images is not None
                placed = _placed(coefficients, k * size, self.width)
                fitted += [images.own, images.fitted]
                slopes += [placed, images.slopes @ placed]
        return LowRank(found.own, beside(fitted), stacked(slopes))


def _placed(table: Either, first: int, width: int) -> Either:
    """The table as the columns from `first` on, in one of this `width`."""
    from scipy import sparse

    if isinstance(table, np.ndarray):
        return np.pad(table, ((0, 0), (first, width - first - table.shape[1])))
    entries = table.data, table.indices + first, table.indptr
    return sparse.csr_array(entries, shape=(table.shape[0], width))
