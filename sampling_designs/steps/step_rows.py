"""What a `Step` sees of a sample."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import TypeAlias

import numpy as np

from ..arguments.types import Columns
from ..arguments.values import are_names, expect, is_number, names
from ..arguments.variables import quantities
from ..arrays import Array, Flags, Floats, Ints, firsts, frozen, sums
from ..errors import DesignError
from ..lineage.chain import Lineage
from ..selection.repeats import field_rows
from .classes import classes_of, in_each_sample, responding_units, units_of

#: From the number of a step's request, a uniform random number for each row of its sample.
Dice: TypeAlias = Callable[[int], Floats]


def next_seed(given: Lineage) -> int:
    """A seed for what follows a sample, so that the seed of its draw decides that too."""
    seeds = [call.seed for step in given.steps for call in step.calls]
    digest = hashlib.sha256(repr((seeds, len(given.reweightings))).encode())
    if given.record.position is not None:  # samples that were enumerated have no seed
        digest.update(given.record.position[:64].astype("<i8").tobytes())
    return int.from_bytes(digest.digest()[:8], "little")


def dice_of(seed: int, rows: int) -> Dice:
    return partial(_thrown, seed, rows)


def _thrown(seed: int, rows: int, request: int) -> Floats:
    return np.random.default_rng([seed, request]).random(rows)


class Reader:
    """Reads a sample's columns for one step, once each, and remembers which it was asked for."""

    def __init__(self, given: Lineage, dice: Dice) -> None:
        self.record, self.dice = given.record, dice
        self.counted: Flags = given.weights != 0  # a row of weight zero is no observation
        self.names: dict[str, None] = {}
        self._kept: dict[object, np.ndarray] = {}

    def kept(
        self, key: object, columns: tuple[str, ...], read: Callable[[], np.ndarray]
    ) -> np.ndarray:
        self.names |= dict.fromkeys(columns)
        if key not in self._kept:
            self._kept[key] = read()
        return self._kept[key]

    def complete(self, name: str, values: Floats) -> Floats:
        """The column's `values`, which must be finite in every row that counts."""
        if (gaps := ~np.isfinite(values) & self.counted).any():
            where = self.record.table.describe(np.flatnonzero(gaps), ())
            raise DesignError(f"column {name!r} is missing or infinite ({where}). Fill it in.")
        return values


class StepRows:
    """What a `Step` sees of a sample: the weights that come in, and the columns.

    Rows of weight zero are left out. On a replicate, rows may be left out or come twice, so a step
    must take all that it needs from here.

    Examples
    --------
    >>> class Relative(sd.Step):
    ...     def reweigh(self, rows):
    ...         return rows.weights / rows.total(1, by="zone")
    >>> round(float((sample >> Relative()).weights.sum()))
    2
    """

    def __init__(self, reader: Reader, rows: Ints, weights: Floats) -> None:
        self._reader, self._rows, self._weights = reader, rows, weights
        self._requests = count()

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def weights(self) -> Floats:
        """The weights before this step.

        Returns
        -------
        ndarray
            One for each row. It cannot be changed in place.

        Examples
        --------
        >>> len(step_rows.weights)
        48
        """
        return frozen(self._weights)

    def values(self, column: str | float, *, gaps: bool = False) -> Floats:
        """Read a number for each row.

        Parameters
        ----------
        column : str or float
            A column of numbers or flags. A number stands for itself in every row.
        gaps : bool, default False
            Give NaN for a missing value, which is otherwise an error.

        Returns
        -------
        ndarray
            One float a row.

        Examples
        --------
        >>> round(float(step_rows.weights @ step_rows.values(1)))
        532
        """
        if is_number(column):
            return np.full(len(self), float(column))
        expect(isinstance(column, str), "values", "column", column, "a column name or a number")
        reader, name = self._reader, str(column)

        def read() -> Floats:
            values = quantities(reader.record.table[name], name)
            return values if gaps else reader.complete(name, values)

        return reader.kept(("values", name, gaps), (name,), read).take(self._rows)

    def flags(self, column: str, *, gaps: bool = False) -> Array:
        """Read a yes or a no for each row.

        Parameters
        ----------
        column : str
            A column of booleans, of 0 and 1, or of words for yes and no.
        gaps : bool, default False
            Give NaN for a missing value, which is otherwise an error.

        Returns
        -------
        ndarray
            One boolean a row. With `gaps`, one float: 1, 0 or NaN.

        Examples
        --------
        >>> step_rows.flags("responded").dtype.name
        'bool'
        """
        reader = self._reader

        def read() -> Array:
            flags = reader.record.table[column].flags(column)
            return np.asarray(flags, float) if gaps else np.equal(reader.complete(column, flags), 1)

        return reader.kept(("flags", column, gaps), (column,), read).take(self._rows)

    def groups(self, by: Columns | None) -> Ints:
        """Number the classes that some columns of labels make.

        Parameters
        ----------
        by : str, list of str or None
            The columns. With none, all rows are in class 0. A missing label is an error.

        Returns
        -------
        ndarray
            Each row's class, from 0, as `np.bincount` takes it. Some numbers may be unused.

        Examples
        --------
        >>> len(set(step_rows.groups("zone")))
        2
        """
        reader, columns = self._reader, names(by)
        expect(are_names(columns), "groups", "by", by, "a column name or a list of them")

        def read() -> Ints:
            return classes_of(reader.record, columns, reader.counted).codes

        return reader.kept(("groups", columns), columns, read).take(self._rows)

    def total(self, values: Floats | float, by: Columns | None = None) -> Floats:
        """Give each row the weighted total of a variable over its class.

        Parameters
        ----------
        values : ndarray or float
            One number a row, or one for all. With 1, the total is that of the weights.
        by : str or list of str, optional
            The columns of the classes. By default there is one class.

        Returns
        -------
        ndarray
            One total a row.

        Examples
        --------
        >>> area = step_rows.values("area")
        >>> zone_means = step_rows.total(area, "zone") / step_rows.total(1, "zone")
        """
        codes = self.groups(by)
        return sums(codes, self._weights * values, int(codes.max(initial=0)) + 1).take(codes)

    def random(self, unit: Columns | None = None) -> Floats:
        """Draw a uniform random number for each row. The seed of the sample's draw decides them.

        Parameters
        ----------
        unit : str or list of str, optional
            Give all the rows of such a unit one number. All the hits of a row always share one.

        Returns
        -------
        ndarray
            Numbers from 0 up to 1, which are new at each call.

        Examples
        --------
        >>> len(set(step_rows.random("block")))
        8
        """
        reader, columns, request = self._reader, names(unit), next(self._requests)
        record = reader.record

        def read() -> Floats:
            numbers = reader.dice(request)
            same = field_rows(record)
            if columns:
                same = responding_units(record, columns, units_of(record, columns))
            if same is None:
                return numbers
            same = in_each_sample(record, same)
            return numbers.take(firsts(*same)).take(same.codes)

        return reader.kept(("random", request, columns), columns, read).take(self._rows)
