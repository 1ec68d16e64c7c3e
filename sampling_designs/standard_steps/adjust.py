"""`Adjust`, which reads its keywords. The arithmetic is in `steps/nonresponse.py`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ..arguments.types import Columns, Where
from ..arguments.values import Keyed, are_names, expect, listed, names, plain
from ..arrays import Floats
from ..errors import DesignError, blame
from ..lineage.chain import Lineage
from ..step import Occasion, Step
from ..steps.answers import adjusted, answers
from ..tables.table import Table


def condition(given: Any) -> Any:
    """A mapping as one that can be hashed and saved. One flag a row is left as it is."""
    if isinstance(given, Mapping):
        return Keyed({name: listed(labels) for name, labels in given.items()})
    return plain(given) if isinstance(given, np.generic) else given


def _optional_names(given: Any) -> Any:
    return None if given is None else names(given)


def _columns() -> Any:
    return attrs.field(
        default=None, kw_only=True, converter=_optional_names, metadata={"several": True}
    )


@attrs.frozen
class Adjust(Step):
    """Adjust for nonresponse: pass the nonrespondents' weight to the respondents.

    It is the step that `Sample.adjust` applies, which says more of each keyword.

    Parameters
    ----------
    responded : str, mapping or array-like
        The respondents: a flag column, or `{"column": label or labels}`. After a sample, it can
        also be one flag a row.
    by : str or list of str, optional
        The columns of the weighting classes. By default they are the first stage's strata.
    model : str or list of str, optional
        The columns of a logistic model of response, in place of classes.
    eligible : str, mapping or array-like, optional
        The units that are in scope. A blank means that it is not known.
    unit : str or list of str, optional
        The unit that responds as a whole, if it is not the row.

    Examples
    --------
    >>> survey = sd.SRSWOR(100) >> sd.Adjust("responded", by="zone")
    >>> round(float(survey.draw(frame, rng=1).weights.sum()))
    510
    """

    responded: Where = attrs.field(converter=condition)
    by: Columns | None = _columns()
    model: Columns | None = _columns()
    eligible: Where | None = attrs.field(default=None, kw_only=True, converter=condition)
    unit: Columns | None = _columns()

    def __attrs_post_init__(self) -> None:
        for name in ("by", "model", "unit"):
            given = getattr(self, name)
            expect(
                are_names(names(given)), "adjust", name, given, "a column name or a list of them"
            )
        ok = self.by is None or not self.model
        expect(ok, "adjust", "by", self.by, "left out when model is given")

    @property
    def _in_batches(self) -> bool:  # type: ignore[override]
        return not self.model

    def _effect(self) -> str:
        return (
            "A respondent's weight is divided by its estimated chance p of responding. With m its "
            "class's mean of y, or the model's fit, y becomes m + (y - m)/p for a respondent and m "
            "for the others. Response is one more stage, a Poisson sample. That is linearized."
        )

    def describe(self) -> str:
        how = f" within {', '.join(self.by)}" if self.by else ""
        how = f" by a logistic model on {', '.join(self.model)}" if self.model else how
        return f"adjusted for nonresponse{how}"

    def _applied(self, given: Lineage, occasion: Occasion) -> Lineage:
        by = None if self.by is None else names(self.by)
        with blame("adjust"):
            return adjusted(
                given, self.responded, by, names(self.model), self.eligible, names(self.unit)
            )

    def _from_frame(self, frame: Table | None, earlier: tuple[Step, ...]) -> None:
        for name, given in (("responded", self.responded), ("eligible", self.eligible)):
            ok = given is None or isinstance(given, str | int | Mapping)
            expect(ok, self, name, given, "a column or a mapping, in a design")

    def _trial_columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {}
        for given in (self.eligible, self.responded):
            if isinstance(given, str):
                columns[given] = "flags"
            for name, wanted in given.items() if isinstance(given, Mapping) else ():
                labels = wanted if isinstance(wanted, tuple) else (wanted,)
                other = "other" if isinstance(labels[0], str) else 0 if labels[0] else 1
                columns[name] = [*columns.get(name, [other]), *labels, *labels]
        return columns

    def _changes_population(self) -> bool:
        return self.eligible is not None

    def _in_population(self, frame: Table) -> Floats | float:
        if self.eligible is None:
            return 1.0
        known = not isinstance(self.eligible, str) or self.eligible in frame
        if not known or np.isnan(eligible := answers(frame, self.eligible, "eligible")).any():
            raise DesignError(
                f"the frame does not say which of its rows are eligible ({self.eligible!r}), so "
                "the eligible population's totals are unknown. Fill that in, or give the totals."
            )
        return eligible
