"""The types of the public interface's arguments."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias, get_args

import numpy as np

#: A pandas, polars or pyarrow table, a mapping of columns, a structured array or a list of rows.
TableLike: TypeAlias = Any
#: Whatever a column holds; a tuple of such values for several columns.
Label: TypeAlias = Any


class Values(Protocol):
    """One value a row: a list, an array or a series."""

    def __len__(self) -> int: ...


#: A column's name, or its values.
Variable: TypeAlias = "str | int | Values"
Columns: TypeAlias = "str | Sequence[str]"
#: A flag column, one flag a row, or a mapping from columns to the labels wanted.
Where: TypeAlias = "str | Values | Mapping[str, Label]"
Seed: TypeAlias = "int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None"
#: One number, a column, or a number for each label: a mapping, a pandas Series or a table.
ByCell: TypeAlias = "float | str | Mapping[Label, float] | Values | None"
#: The units that a listing rightly lacks, or True for all that are absent.
Empty: TypeAlias = "Iterable[Label] | bool | None"

Missing: TypeAlias = Literal["error", "drop"]
Variance: TypeAlias = Literal["unbiased", "nonnegative", "ultimate_cluster"]
Lonely: TypeAlias = Literal["collapse", "center", "average", "certainty"]
ReplicateMethod: TypeAlias = Literal["fay", "bootstrap", "jackknife", "brr"]
IntervalMethod: TypeAlias = Literal["standard", "skewed", "logit"]
Side: TypeAlias = Literal["both", "upper", "lower"]
INTERVALS: tuple[IntervalMethod, ...] = get_args(IntervalMethod)
VARIANCES: tuple[Variance, ...] = get_args(Variance)
LONELY: tuple[Lonely, ...] = get_args(Lonely)
