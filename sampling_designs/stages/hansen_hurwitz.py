"""Follow-up of a subsample of nonrespondents (Hansen and Hurwitz, 1946).

Response divides each cell in two: a census of the respondents, and an SRSWOR of the rest.
"""

from __future__ import annotations

from typing import ClassVar, Self

import attrs
import numpy as np

from ..authoring import (
    Array,
    Cells,
    Flags,
    Formulas,
    Picks,
    SampleSize,
    Simple,
    Weighing,
    column_name,
    expect,
    is_number,
    plain,
    unused,
)


@attrs.frozen
class HansenHurwitz(Simple):
    """Keep all respondents, and follow up a simple random sample of the others.

    Its unit is the previous stage's. The estimate is unbiased if all who are followed up respond.
    The sample's `visit` column marks them.

    Parameters
    ----------
    responded : str
        The flag of the units that responded at first.
    k : float, optional
        To draw: one in `k` is followed up. Of a cell's `n2` nonrespondents, that is `max(ceil(n2 /
        k), min(2, n2))`.
    selected : str, optional
        To read a sample: the flag of the nonrespondents who were followed up.
    population : None
        Not allowed: the table gives the number of nonrespondents.
    certainty : None
        Not allowed.
    (and the inherited keywords)

    Examples
    --------
    >>> design = sd.SRSWOR(100) >> sd.HansenHurwitz("responded", k=3)
    >>> int(design.draw(frame, rng=1)["stage2_visit"].sum()) > 0  # whom to visit
    True
    """

    n: None = unused()
    fraction: None = unused()
    unit: None = unused()
    responded: str = attrs.field(default=None, validator=column_name)
    k: float | None = attrs.field(default=None, converter=plain)
    follows: ClassVar[bool] = True
    described_as: ClassVar[str] = (
        "keeping the respondents and following up a simple random sample of the others (Hansen "
        "and Hurwitz 1946)"
    )
    reads_only_named: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        expect(self.responded is not None, self, "responded", None, "a column of flags")
        ok = self.k is None or (is_number(self.k) and self.k >= 1)
        expect(ok, self, "k", self.k, "a number from 1 up: one in k is followed up")
        expect(self.population is None, self, "population", self.population, "left out")

    def splits(self) -> tuple[str, ...]:
        return (self.responded,)

    def fractions(self, cells: Cells) -> Flags:
        return ~cells.split(self.responded)

    def resized(self, n: SampleSize = None, fraction: float | None = None) -> Self:
        return self if fraction is None else attrs.evolve(self, k=1 / fraction)

    def sizes(self, cells: Cells) -> Array:
        n2, k = cells.population, self.needs("k", "to draw")
        followed = np.maximum(np.ceil(n2 / k - 1e-9), np.minimum(2, n2))
        return np.where(self.fractions(cells), followed, n2)

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        visit = ~cells.flags(self.responded)[picks.units]
        count = int(visit.sum())
        note = f"its visit column marks {count:,} nonrespondent{'s' * (count != 1)} to follow up."
        return super().weigh(cells, picks)._replace(columns={"visit": visit}, notes=(note,))

    def formulas(self) -> Formulas:
        remark = (
            "Respondents make a cell that is taken whole. In the other, N units did not respond, "
            "and n of them are followed up."
        )
        own = Simple.formulas(self)
        return attrs.evolve(own, source="Hansen and Hurwitz (1946)", remark=remark)

    def chosen(self, cells: Cells) -> Flags:
        responded = cells.flags(self.responded)
        return responded | cells.flags(str(self.selected), needed=~responded)

    def read(self, cells: Cells) -> Weighing:
        self.needs("selected", "to read a sample: the flag of the nonrespondents followed up")
        return super().read(cells)._replace(columns={"visit": ~cells.flags(self.responded)})
