"""The columns of a published table, for one estimate or many."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array, divide
from ..tables.column import Column
from ..tables.writers import Export
from .confidence import limits
from .tabulation import Tabulation


def figures(numbers: Tabulation, level: float, brief: bool = False) -> dict[str, Array]:
    """The figures of an export by name, each with one row a measure and one column a domain.

    `brief` gives only those that are printed. That saves working out the design effects, which take
    another pass over the rows.
    """
    low, high = limits(numbers, level)
    found = {
        "value": numbers.value,
        "se": numbers.se,
        "ci_low": low,
        "ci_high": high,
        "cv": divide(numbers.se, abs(numbers.value), np.nan),
        "df": numbers.df,
        "rows": numbers.rows.astype(np.int64),
    }
    more = () if brief else ("variance", "deff", "deft", "count")
    return found | {name: getattr(numbers, name) for name in more}


class Tabled(ABC):
    """The exports to dataframes that `Estimate` and `Estimates` share. Each defines `_columns`."""

    __slots__ = ()

    @abstractmethod
    def _columns(self, level: float) -> Mapping[str, Column]: ...

    def to_pandas(self, level: float = 0.95) -> Any:
        """The sampling-error table, for pandas.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level of `ci_low` and `ci_high`.

        Returns
        -------
        pandas.DataFrame
            One row an estimate, with the columns of `to_dict`.

        Examples
        --------
        >>> sample.mean("area", by="zone").to_pandas(level=0.9).shape
        (2, 12)
        """
        return Export(self._columns(level)).to_pandas()

    def to_polars(self, level: float = 0.95) -> Any:
        """The sampling-error table, for polars.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level of `ci_low` and `ci_high`.

        Returns
        -------
        polars.DataFrame
            One row an estimate, with the columns of `to_dict`.

        Examples
        --------
        >>> sample.mean("area", by="zone").to_polars(level=0.9).shape
        (2, 12)
        """
        return Export(self._columns(level)).to_polars()
