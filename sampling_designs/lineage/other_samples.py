"""The samples that one can rest on: those it was joined from, and those that gave it totals."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from ..arguments.types import Variance
from ..forms.sparse import Sparse

if TYPE_CHECKING:
    from .chain import Lineage


class Member(NamedTuple):
    """One of the samples that a joined sample is made of.

    With S its `shares`, it gives the joined rows the weights S'w. So their score z is S z in its
    rows.
    """

    name: str  # for messages, such as "wave 2025"
    lineage: Lineage
    shares: Sparse  # one row for each of its own, and one column for each joined row


class Control(NamedTuple):
    """A sample that has estimated some of a calibration's totals."""

    lineage: Lineage
    variance: Variance  # the kind of variance that its estimates have
    titles: tuple[str, ...]  # the totals, as the calibration names them
    scores: Sparse  # of their estimates: one row for each of its own, and one column a title
