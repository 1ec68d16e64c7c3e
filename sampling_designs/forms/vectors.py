"""The vectors that a form is applied to: some variables, each confined to each of some groups."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from ..arrays import Codes, Floats
from .low_rank import LowRank


class LinearMap(Protocol):
    """Takes a vector on some rows to a vector on a form's rows."""

    def __call__(self, values: Floats) -> Floats:
        """The image of one vector."""

    def in_groups(self, variables: Sequence[Floats], groups: Codes) -> LowRank:
        """The images of each variable confined to each group, without building them one by one."""


class Vectors(NamedTuple):
    """One vector for each variable in each group, ordered by variable first.

    A vector is the variable in the group's rows, and zero elsewhere. With no `groups` it is the
    whole variable. If it then goes `through` a linear map, it can fill every row of the form.
    """

    variables: Sequence[Floats]  # each with one value a row
    groups: Codes | None  # each row's group
    through: LinearMap | None = None

    @property
    def width(self) -> int:
        """How many vectors there are."""
        return len(self.variables) * (1 if self.groups is None else self.groups.size)

    def written_out(self, k: int) -> Floats:
        """Vector number `k`, as an array."""
        variable, group = divmod(k, self.width // len(self.variables))
        values = self.variables[variable]
        values = values if self.groups is None else values * (self.groups.codes == group)
        return values if self.through is None else self.through(values)
