"""Simple random sampling without replacement.

w = N / n,    v = (1 - n / N) * n / (n - 1) * sum((u - mean(u))**2),    V = N**2 (1/n - 1/N) S**2

`Simple`, in authoring/simple.py, computes these for every scheme that samples a cell this way.
"""

from __future__ import annotations

from typing import ClassVar

import attrs

from ..authoring import Simple, behaves_as, plain, start_field


@attrs.frozen
class SRSWOR(Simple):
    """Simple random sampling without replacement.

    Every set of n different units is equally likely. To read a sample it needs `population`. After
    another stage, with no size or population, it reads the missing units as lost at random.

    Parameters
    ----------
    prn : str, optional
        A column of permanent random numbers in [0, 1), which then decide the draw. Each cell gives
        the n units whose numbers come next from `start`.
    start : float, default 0
        The point in [0, 1) from which those numbers are read, round the circle. Moving it from one
        wave to the next rotates the sample.
    (and the inherited keywords)

    Examples
    --------
    >>> len(sd.SRSWOR(10, strata="zone").draw(frame, rng=1))
    20
    """

    prn: str | None = attrs.field(
        default=None, kw_only=True, converter=plain, metadata={"added": True}
    )
    start: float = start_field()
    described_as: ClassVar[str] = "simple random sampling without replacement"
    reads_only_named: ClassVar[bool] = True

    def counts_suffice(self) -> bool:
        # Permanent numbers belong to units, and an override may look at its units too.
        return self.permanent_numbers() is None and behaves_as(self, SRSWOR)
