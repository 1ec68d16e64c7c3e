"""A stage that stands for a whole design, known only by a file's replicate weights."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

from ..arrays import Floats
from ..tables.table import Table

#: The columns in which our own exports carry what a reader needs.
SCALE, DF = "replicate_scale", "replicate_df"


class Shipped(NamedTuple):
    """What a file says of its replicates."""

    names: list[str]  # of the replicate weights
    scale: Floats  # one a replicate
    df: float | None  # in every domain
    most_df: float  # of the whole sample, if the file gives them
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

    @abstractmethod
    def is_jackknife(self) -> bool:
        """Whether the user said that the replicates are a jackknife's.

        Returns
        -------
        bool
            Such replicates differ too little from the sample to serve for a quantile.

        Examples
        --------
        >>> sd.Replicated(weight="w", replicates="r", method="jackknife").is_jackknife()
        True
        """
