"""A stage that stands for a whole design, known only by a file's replicate weights."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

from ..arrays import Floats
from ..tables.table import Table

#: The columns in which our own exports carry what a reader needs.
SCALE, DF = "replicate_scale", "replicate_df"


class Shipped(NamedTuple):
    names: list[str]  # of the replicate weights
    scale: Floats  # one a replicate
    df: float | None  # in every domain
    most_df: float  # of the whole sample, if the file gives them
    jackknife: bool = False  # whether they were said to be a jackknife's


class ShipsReplicates(ABC):
    __slots__ = ()

    @abstractmethod
    def shipped(self, table: Table) -> Shipped: ...

    @abstractmethod
    def is_jackknife(self) -> bool: ...
