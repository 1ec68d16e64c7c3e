"""Simple random sampling without replacement.

w = N / n,    v = (1 - n / N) * n / (n - 1) * sum((u - mean(u))**2),    V = N**2 (1/n - 1/N) S**2

`Simple`, in authoring/simple.py, computes these for every scheme that samples a cell this way.
"""

from __future__ import annotations

from typing import ClassVar

import attrs

from ..authoring import Simple, behaves_as


@attrs.frozen
class SRSWOR(Simple):
    """Simple random sampling without replacement.

    Every set of n different units is equally likely. To read a sample it needs `population`. After
    another stage, with no size or population, it reads the missing units as lost at random.

    Parameters
    ----------
    (and the inherited keywords)

    Examples
    --------
    >>> len(sd.SRSWOR(10, strata="zone").draw(frame, rng=1))
    20
    """

    described_as: ClassVar[str] = "simple random sampling without replacement"
    reads_only_named: ClassVar[bool] = True

    def counts_suffice(self) -> bool:
        return behaves_as(self, SRSWOR)  # an override may look at its units
