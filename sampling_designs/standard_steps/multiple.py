"""`Multiple`, which checks its columns. Rubin's rules are in `estimation/pooling.py`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs

from ..arguments.values import are_names, expect, names, plain
from ..errors import DesignError, blame
from ..lineage.chain import Lineage
from ..step import Occasion, Step
from ..steps.several_imputations import Named, SeveralImputations, in_words


@attrs.frozen
class Multiple(Step):
    """Let one name stand for several imputations of a variable, or for its plausible values.

    Any statistic, table or model that uses the name is worked out for each imputation, and pooled
    by Rubin's rules, with Barnard and Rubin's degrees of freedom. The name may also be a domain, a
    condition or a predictor. It is not a column, so it cannot be used in weighting.

    Parameters
    ----------
    name : str
        The variable's name, which no column has.
    columns : list of str
        Its imputations, two or more. All such variables of a sample must have equally many, which
        are paired in this order.

    Examples
    --------
    >>> table = {"w": [9] * 4, "pv1": [480, 510, 455, 600], "pv2": [492, 498, 470, 581]}
    >>> pupils = sd.UltimateCluster(weight="w").observe(table)
    >>> (pupils >> sd.Multiple("score", ["pv1", "pv2"])).mean("score").value
    510.75
    """

    name: str = attrs.field(converter=plain)
    columns: Sequence[str] = attrs.field(converter=names)

    def __attrs_post_init__(self) -> None:
        expect(isinstance(self.name, str), self, "name", self.name, "a name for the variable")
        ok = are_names(self.columns) and 2 <= len(self.columns) == len(set(self.columns))
        expect(ok, self, "columns", self.columns, "a list of two or more different columns")

    def describe(self) -> str:
        return in_words(Named(self.name, tuple(self.columns)))

    def _effect(self) -> str:
        return (
            "An estimate is the mean of those from the m imputations. Its variance is the mean of "
            "theirs, plus 1 + 1/m times the variance between them. That is approximate."
        )

    def _applied(self, given: Lineage, occasion: Occasion) -> Lineage:
        table = given.record.table
        with blame("Multiple"):
            if self.name in table or self.name in given.multiples:
                raise DesignError(f"the sample has {self.name!r} already. Give another name.")
            for column in self.columns:
                table[column]  # refuses an unknown one
                if column in given.uncertain:
                    raise DesignError(
                        f"{column!r} is {given.uncertain[column].state}. Use one step for it."
                    )
            for other, theirs in given.multiples.items():
                if len(theirs) != len(self.columns):
                    raise DesignError(
                        f"{other!r} has {len(theirs)} imputations and {self.name!r} has "
                        f"{len(self.columns)}, so they cannot be paired. Give each equally many."
                    )
        return SeveralImputations(given, Named(self.name, tuple(self.columns))).after

    def _multiples(self) -> dict[str, Sequence[str]]:
        return {self.name: self.columns}

    def _trial_columns(self) -> dict[str, Any]:
        return dict.fromkeys(self.columns, "numbers")
