"""Stages that are more than a scheme: they stand for a whole design, or make their own strata."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from ..arrays import Floats
from ..tables.table import Table

#: The columns in which our own exports carry what a reader needs.
SCALE, DF = "replicate_scale", "replicate_df"


class Shipped(NamedTuple):
    """What a file says of its replicates."""

    names: list[str]  # the columns of replicate weights
    scale: Floats  # the factor of each replicate's squared deviation
    df: float | None  # the degrees of freedom of every estimate, if the user stated them
    most_df: float  # those of the whole sample, if the file gives them; else infinity
    jackknife: bool = False  # whether they were said to be a jackknife's


class ShipsReplicates(ABC):
    """A stage whose variance comes from columns of replicate weights in the table."""

    __slots__ = ()

    @abstractmethod
    def shipped(self, table: Table) -> Shipped:
        """Find the replicate weights in a table, with their scale and degrees of freedom.

        Parameters
        ----------
        table : Table
            The library's own form of the file.

        Returns
        -------
        Shipped
            With the columns' `names`, each one's `scale`, and the `df` if they were stated.

        Examples
        --------
        >>> from sampling_designs.tables.readers import read_table
        >>> table = read_table({"w": [2, 2], "r1": [4, 0], "r2": [0, 4]})
        >>> sd.Replicated(weight="w", replicates="r", method="brr").shipped(table).names
        ['r1', 'r2']
        """


class JoinsSamples:
    """A stage that stands for several samples that were joined, each with a design of its own.

    Attributes
    ----------
    members : tuple of Member
        Those samples.
    on : tuple of str
        The columns by which their units are matched, if any.
    in_words : str
        How they were joined, as a sentence.
    """

    __slots__ = ()
    call: str
    members: tuple[Any, ...]
    on: tuple[str, ...]
    in_words: str


class ClassifiesRows(ABC):
    """A stage that works out the column of its own strata, from a table's other columns."""

    __slots__ = ()

    @abstractmethod
    def _classified(self, table: Table, required: bool) -> Table:
        """The table with that column. Unless it is `required`, the table may lack its sources."""


def classified(stage: object, table: Table, required: bool) -> Table:
    """The table with any column that the stage works out for itself."""
    return stage._classified(table, required) if isinstance(stage, ClassifiesRows) else table
