"""Response at random, for studies."""

from __future__ import annotations

from typing import ClassVar

import attrs

from ..arguments.types import Columns
from ..arguments.values import columns_field, expect, is_count, is_number, plain
from ..arrays import Flags
from ..errors import DesignError
from ..lineage.chain import Lineage
from ..step import Step
from ..steps.step_rows import StepRows, next_seed


@attrs.frozen
class Respond(Step):
    """For studies: make a flag column that says, at random, which units respond.

    It drops no row. Follow it with `Adjust`, or with a `HansenHurwitz` follow-up. Units respond
    independently, and all the hits of one unit respond together.

    Parameters
    ----------
    probability : float or str
        The chance of responding, or a column of chances.
    unit : str or list of str, optional
        The unit that responds as a whole, if it is not the row. Its rows need the same chance.
    column : str, default "responded"
        The name of the flag. It takes the place of any column of that name.
    rng : int, optional
        A seed. By default the seed of the sample's draw decides, and `simulate` always uses its
        own.

    Examples
    --------
    >>> survey = sd.SRSWOR(100) >> sd.Respond(0.7) >> sd.Adjust("responded")
    >>> 50 < len(survey.draw(frame, rng=1)) < 90
    True
    """

    probability: float | str = attrs.field(converter=plain)
    unit: Columns = columns_field()
    column: str = attrs.field(default="responded", kw_only=True, converter=plain)
    rng: int | None = attrs.field(default=None, kw_only=True, converter=plain)

    _in_batches: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        chance = self.probability
        ok = isinstance(chance, str) or (is_number(chance) and 0 < chance <= 1)
        expect(ok, self, "probability", chance, "in (0, 1], or a column of such numbers")
        expect(isinstance(self.column, str), self, "column", self.column, "a column name")
        ok = self.rng is None or self.rng == 0 or is_count(self.rng)
        expect(ok, self, "rng", self.rng, "a whole number from 0 up")

    def new_columns(self, rows: StepRows) -> dict[str, Flags]:
        chances, numbers = rows.values(self.probability), rows.random(self.unit)
        if not ((chances >= 0) & (chances <= 1)).all():
            raise DesignError(
                f"column {self.probability!r} is outside [0, 1]. Give chances, not percentages."
            )
        order = numbers.argsort(kind="stable")
        one_unit = numbers[order][1:] == numbers[order][:-1]
        if (one_unit & (chances[order][1:] != chances[order][:-1])).any():
            raise DesignError(
                f"column {self.probability!r} varies within a unit. Give all of a unit's rows the "
                "same chance, or name a finer unit=."
            )
        return {self.column: numbers < chances}

    def describe(self) -> str:
        return f"given a simulated response in {self.column}, with the chance {self.probability}"

    def _trial_columns(self) -> dict[str, str]:
        return {self.probability: "chances"} if isinstance(self.probability, str) else {}

    def _seed(self, given: Lineage) -> int:
        # With the sample's own seed too, so that one rng= does not repeat the draw's numbers.
        return (next_seed(given) + int(self.rng or 0) + (self.rng is not None)) % 2**63
