"""`Trim`, which reads its keywords. The arithmetic is in `steps/trimming.py`."""

from __future__ import annotations

from typing import ClassVar

import attrs

from ..arguments.types import Columns
from ..arguments.values import names, plain
from ..errors import blame
from ..lineage.chain import Lineage
from ..step import Occasion, Step
from ..steps.trimming import Caps, Trimming


@attrs.frozen
class Trim(Step):
    """Cap the weights, and scale the others in proportion until each class has its sum again.

    It is the step that `Sample.trim` applies.

    Parameters
    ----------
    high, low : float, optional
        The largest and the smallest weight allowed. Give at least one.
    by : str or list of str, optional
        The columns of the classes that keep their sums. By default there is one class.

    Examples
    --------
    >>> survey = sd.RHC(60, size="population") >> sd.Trim(high=15)
    >>> float(survey.draw(frame, rng=1).weights.max())
    15.0
    """

    high: float | None = attrs.field(default=None, converter=plain)
    low: float | None = attrs.field(default=None, converter=plain)
    by: Columns = attrs.field(default=(), converter=names, metadata={"several": True})

    _in_batches: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        self._caps().check()

    def __repr__(self) -> str:
        given = {"high": self.high, "low": self.low, "by": list(self.by) or None}
        keywords = (f"{name}={value!r}" for name, value in given.items() if value is not None)
        return f"{type(self).__name__}({', '.join(keywords)})"

    def _caps(self) -> Caps:
        return Caps(high=self.high, low=self.low, by=names(self.by))

    def _effect(self) -> str:
        return (
            "With g a row's factor, and m the mean of y in its class's rows that are not capped, y "
            "becomes g (y - m) + m. That is linearized, and leaves out the bias of trimming."
        )

    def describe(self) -> str:
        return f"trimmed to {self._caps().in_words}"

    def _applied(self, given: Lineage, occasion: Occasion) -> Lineage:
        with blame("trim"):
            return Trimming(given, self._caps()).after
