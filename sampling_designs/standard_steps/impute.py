"""`Impute`, which reads its keywords. The arithmetic is in `steps/imputation.py`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import attrs

from ..arguments.types import Columns, Where
from ..arguments.values import are_names, expect, names, plain
from ..errors import DesignError, blame
from ..lineage.chain import Lineage
from ..step import Occasion, Step
from ..steps.imputation import Filling, Imputation, in_words
from .adjust import condition

_PREDICTORS = {"mean": "left out", "ratio": "one column", "regression": "one or more columns"}


def _columns() -> Any:
    return attrs.field(default=(), kw_only=True, converter=names, metadata={"several": True})


@attrs.frozen
class Impute(Step):
    """Fill the gaps in a column, so that every variance allows for what was filled.

    The model is fitted to each class's respondents, with the weights so far. The values serve
    totals and smooth functions of them, such as means and ratios. They distort a distribution, so
    a quantile of them warns. A new column, such as `income_imputed`, flags the rows; if the sample
    has that column already, the rows that it flags are imputed again.

    Parameters
    ----------
    y : str
        A column of numbers with gaps.
    method : {"mean", "ratio", "regression"}, default "mean"
        The respondents' mean; `x` times their ratio of `y` to `x`; or their linear regression on
        `x`, with an intercept.
    x : str or list of str, optional
        The predictors, with no gaps. For a regression they may be labels too.
    by : str or list of str, optional
        The classes, each with its own model. By default there is one.
    responded : str or mapping, optional
        A flag column, or `{"column": labels}`. Where it is not true, `y` counts as a gap whatever
        it holds. In a study, `Respond` makes such a column.

    Examples
    --------
    >>> filled = sample >> sd.Impute("area", "ratio", x="population", responded="responded")
    >>> filled.total("area").kind
    'linearized'
    """

    y: str = attrs.field(converter=plain)
    method: Literal["mean", "ratio", "regression"] = attrs.field(default="mean", converter=plain)
    x: Columns = _columns()
    by: Columns = _columns()
    responded: Where | None = attrs.field(default=None, kw_only=True, converter=condition)

    def __attrs_post_init__(self) -> None:
        expect(isinstance(self.y, str), self, "y", self.y, "one column's name")
        known = isinstance(self.method, str) and self.method in _PREDICTORS
        expect(known, self, "method", self.method, " or ".join(map(repr, _PREDICTORS)))
        for name, given in (("x", self.x), ("by", self.by)):
            ok = are_names(given) and self.y not in given
            expect(ok, self, name, given, "the name of another column, or a list of them")
        ok = {"mean": not self.x, "ratio": len(self.x) == 1, "regression": bool(self.x)}[
            self.method
        ]
        expect(ok, self, "x", self.x, f"{_PREDICTORS[self.method]} for the {self.method}")
        ok = self.responded is None or isinstance(self.responded, str | Mapping)
        expect(ok, self, "responded", self.responded, "a column or a mapping")

    def _filling(self) -> Filling:
        return Filling(self.y, self.method, names(self.x), names(self.by), self.responded)

    def describe(self) -> str:
        return f"completed by imputing {self.y}{in_words(self._filling())}"

    def _effect(self) -> str:
        return (
            "With m the fit and p the class's response rate, y becomes m + a (y - m) for a "
            "respondent and m for the others, where a is 1 plus the respondent's pull on the "
            "filled values. The variance gains sum(w (1 - p) (a (y - m))^2). That is linearized."
        )

    def _applied(self, given: Lineage, occasion: Occasion) -> Lineage:
        record = given.record
        with blame("Impute"):
            if self.y in given.uncertain:
                state = given.uncertain[self.y].state
                raise DesignError(f"{self.y!r} is {state} already. Use one step for it.")
            if self.y in record.copied_down | record.attached_down:
                raise DesignError(
                    f"{self.y!r} came from a table of larger units, whose rows share its gaps. "
                    "Impute it in a sample of those units."
                )
            step = Imputation(given, self._filling())
        step.warn_if_values_change()
        return step.after

    def _trial_columns(self) -> dict[str, Any]:
        flags = {self.responded: "flags"} if isinstance(self.responded, str) else {}
        return {self.y: "gaps"} | dict.fromkeys(names(self.x), "numbers") | flags
