"""Replicate weights as users get them: an array, and a table that other software can read."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import get_args

import numpy as np

from ..arguments.types import ReplicateMethod, Seed
from ..arguments.values import expect, is_count
from ..arrays import Floats, frozen
from ..display.report import Facts, Report, number
from ..display.shown import Shown
from ..errors import DesignError, warn
from ..lineage.chain import Lineage
from ..lineage.uncertain import changes_under, reaches
from ..notes import worded
from ..protocol.shipped import DF, SCALE
from ..selection.exporting import beside, design_columns, is_design_column
from ..tables.column import Column
from ..tables.joins import disagreements
from ..tables.table import free_name
from ..tables.writers import Exportable
from ..variance.estimator import VarianceEstimator
from .making import Made, make_replicates
from .own_replicates import FromDesign
from .public_file import FromFile

_READ_BACK = re.compile(rf"weight|rep_[0-9]+|{SCALE}|{DF}")


class Replicates(Shown, Exportable):
    """Replicate weights from `Sample.replicate_weights`, for other software.

    Compute a statistic with the full-sample weight and with each replicate's. Its variance is then
    `sum(scale * (replicate - full sample)**2)`.

    `to_dict`, `to_pandas` and `to_polars` give the sample's rows with `weight`, `rep_1`, `rep_2`
    and so on, `replicate_df`, and `replicate_scale` if that is one number. `Replicated` reads such
    a file.

    Attributes
    ----------
    weights : ndarray
        One row for each row of the sample, and one column a replicate. They are whole weights, not
        factors.
    scale : float or ndarray
        The factor in the formula. A jackknife of unequal strata has one for each replicate.
    df : float
        The design's degrees of freedom, to give to the other software.
    exact : bool
        Whether they give the sample's own variance for every total.
    names : list of str
        The names of the replicates' columns in an export.
    notes : tuple of str
        Why they are not exact, if they are not, and any caveats of the variance itself.

    Examples
    --------
    >>> replicates = sample.replicate_weights()
    >>> total = sample.total("area")
    >>> spread = sample["area"] @ replicates.weights - total.value
    >>> bool(np.isclose(replicates.scale * (spread**2).sum(), total.variance))
    True
    """

    def __init__(self, rows: Mapping[str, Column], made: Made, sample: Lineage) -> None:
        self._sample, self._refits = sample, made.refits
        self._rows, self.weights, self.scale = rows, frozen(made.weights.T), made.scale
        self.df = int(made.df) if made.df.is_integer() else made.df
        self.exact, self.notes = (
            not made.shortfalls,
            (*worded(made.shortfalls), *made.claim.caveats),
        )
        self.names = [f"rep_{k + 1}" for k in range(len(made.weights))]

    def imputed(self, column: str) -> Floats:
        """The values of a column that `Impute` filled, imputed again under each replicate.

        Parameters
        ----------
        column : str
            Its name.

        Returns
        -------
        numpy.ndarray
            Of the shape of `weights`. Use each replicate's values together with its weights.

        Examples
        --------
        >>> filled = sample >> sd.Impute("area", responded="responded")
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore"):  # that the weights alone are not enough
        ...     replicates = filled.replicate_weights()
        >>> totals = (replicates.weights * replicates.imputed("area")).sum(axis=0)
        """
        known = [name for name, own in self._sample.uncertain.items() if own.has_a_model]
        expect(column in known, "imputed", "column", column, "a column that Impute has filled")
        values, found = self._sample.record.table.numbers(column), reaches(self._sample, column)
        return np.transpose([values + changes_under(found, own) for own in self._refits])

    def _columns(self) -> dict[str, Column]:
        replicates = dict(zip(self.names, map(Column, self.weights.T), strict=True))
        constants = {} if isinstance(self.scale, np.ndarray) else {SCALE: self.scale}
        filled = {n: np.full(len(self.weights), x) for n, x in (constants | {DF: self.df}).items()}
        return {**self._rows, **replicates, **{name: Column(x) for name, x in filled.items()}}

    def _formula(self) -> str:
        """The variance formula with its scale, in plain text for the printed report."""
        if isinstance(self.scale, np.ndarray):
            return "sum(scale x (replicate - full sample)^2); .scale is not in the export"
        return f"{float(self.scale)!r} x sum((replicate - full sample)^2)"

    def _report(self) -> Report:
        facts = [
            ("columns", f"{self.names[0]} to {self.names[-1]}, for {len(self.weights):,} rows"),
            ("variance", self._formula()),
            ("df", number(self.df)),
        ]
        exact = ["They give the sample's own variance for every total."] if self.exact else []
        return Report("Replicate weights", [Facts(facts)], [*exact, *self.notes])


def replicate_weights(
    lineage: Lineage,
    variance: VarianceEstimator,
    method: ReplicateMethod,
    count: int | None,
    rng: Seed,
    identifiers: bool,
    df: float | None = None,
) -> Replicates:
    """What `Sample.replicate_weights` gives, with `variance` as the estimator to reproduce.

    `df` is the sample's own, if `using` has set any.
    """
    here, methods = "replicate_weights", get_args(ReplicateMethod)
    expect(method in methods, here, "method", method, f"one of {', '.join(map(repr, methods))}")
    expect(count is None or is_count(count), here, "replicates", count, "a positive whole number")
    if not len(lineage.record):
        raise DesignError("replicate_weights: the sample has no rows. Its totals are 0.")
    for name, column in lineage.uncertain.items():
        again = (
            f", or take each replicate's own values from .imputed({name!r})" * column.has_a_model
        )
        warn(
            f"replicate_weights: {name!r} is {column.state}, and variances from these weights "
            "alone leave out what that adds. Repeat that step on the sample that reads "
            f"them{again}."
        )
    if isinstance(file := variance, FromFile):
        rows = _exported_rows(lineage, False, (*file.shipped.names, SCALE, DF))
        return Replicates(rows, _with_df(_as_shipped(file, method, count), df), lineage)
    variance = variance.form if isinstance(variance, FromDesign) else variance
    if method in ("fay", "bootstrap") and (complaints := variance.complaints(None)):
        raise DesignError(str(complaints[0]))
    made = _with_df(make_replicates(variance, method, count, rng), df)
    return Replicates(_exported_rows(lineage, identifiers), made, lineage)


def _with_df(made: Made, df: float | None) -> Made:
    """As for an estimate, only a census keeps its own."""
    return made if df is None or np.isinf(made.df) else made._replace(df=float(df))


def _as_shipped(file: FromFile, method: str, count: int | None) -> Made:
    """A public file's own replicates, after any further weighting. No others can be made for it."""
    scale = file.replicates.scale
    if method != "fay" or count not in (None, len(scale)):
        raise DesignError(
            "replicate_weights: this file has its own. Leave method and replicates out."
        )
    return Made(
        weights=np.array(file.replicates.each, float),
        scale=float(scale[0]) if np.ptp(scale) == 0 else frozen(scale),
        df=float(file.df(None, file.observed)[0]),
        shortfalls=[],
        claim=file.whole_claim,
        refits=file.replicates.refits,
    )


def _exported_rows(
    sample: Lineage, identifiers: bool, replaced: tuple[str, ...] = ()
) -> dict[str, Column]:
    """The columns that go out beside the replicates, with the final weight as `weight`.

    A file must read back by our names. So a column of the table's that has one of them, and would
    pass for ours, gains the prefix `old_`. Those that the new weights have `replaced` stay out.
    """
    record, weight = sample.record, Column(sample.weights)
    columns = {n: record.table[n] for n in record.table.names if n not in replaced}
    if "weight" in columns and _holds(columns["weight"], weight):
        del columns["weight"]
    if identifiers:
        ours = beside(
            record.table.only(n for n in columns if n != "weight"), design_columns(record)
        )
    else:
        named = {name for place in record.layout for name in place.mentions()}
        named -= set(record.layout[0].stage.strata if sample.joined else ())  # the waves' column
        columns = {n: c for n, c in columns.items() if n not in named and not is_design_column(n)}
        ours = {"weight": weight}
    new = {n: free_name(f"old_{n}", columns) for n in columns if _READ_BACK.fullmatch(n)}
    if "weight" in new:
        warn(
            f"Your column 'weight' is exported as {new['weight']!r}; 'weight' is the final weight."
        )
    return {new.get(name, name): column for name, column in columns.items()} | ours


def _holds(column: Column, weight: Column) -> bool:
    """Whether a column of the user's holds just these weights, and so need not be kept."""
    return column.missing is None and not disagreements(weight, column).any()
