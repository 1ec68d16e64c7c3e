"""What each stratum adds to each target's squared CV, by the design's own variance.

That is a matrix of targets by strata. A stratum adds nothing to a domain that it has no row of, so
only the other entries are kept, as one flat array.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ... import limits
from ...arrays import Codes, Floats, Ints, starts_of, sums, tally
from ...selection.stage_frame import StageFrame
from ..moments.closed_form import contributions
from ..moments.response_variance import response_variances
from .allocation_strata import Strata
from .cv_targets import Targets

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class _Crossing(NamedTuple):
    """The pairs of a stratum and a domain that have rows."""

    stratum: Ints
    domain: Ints
    turn: Ints  # the pair's place among those of its stratum
    turn_of_rows: Ints


def _crossed(strata: Strata, domains: Codes) -> _Crossing:
    codes = strata.of_rows.astype(np.int64) * domains.size + domains.codes
    pairs, pair_of_rows = np.unique(codes, return_inverse=True)
    stratum, domain = np.divmod(pairs, domains.size)
    counts = tally(stratum, len(strata.cells))
    limits.within(
        int(counts.max()) * len(codes),
        limits.DOMAIN_ROWS,
        "rows times domains in one stratum",
        "Use fewer domains, or add the columns of by= to the strata.",
    )
    turn = np.arange(len(pairs)) - starts_of(counts)[stratum]
    return _Crossing(stratum=stratum, domain=domain, turn=turn, turn_of_rows=turn[pair_of_rows])


class SquaredCVs:
    """The matrix at any sizes.

    Attributes
    ----------
    target, stratum : ndarray of int
        The row and the column of each entry.
    keys : list
        Each target's name.
    wanted : ndarray
        Each target's squared CV, as it was asked for.
    """

    def __init__(self, strata: Strata, targets: Sequence[Targets], rates: Floats | None) -> None:
        self._strata, self.rates = strata, rates
        self._columns = [(own, _crossed(strata, own.domains)) for own in targets]
        firsts = starts_of(np.array([len(own.keys) for own in targets]))
        crossings = [crossing for _, crossing in self._columns]
        self.target = np.concatenate([k + c.domain for k, c in zip(firsts, crossings, strict=True)])
        self.stratum = np.concatenate([crossing.stratum for crossing in crossings])
        self.keys = [key for own in targets for key in own.keys]
        self.wanted = np.concatenate([own.cv for own in targets]) ** 2

    def at(self, n: Floats) -> Floats:
        """The entries at sizes n.

        Strata are independent, so one pass over the frame serves one domain of every stratum.
        """
        frames, found = self._strata.at(n), []
        for own, pairs in self._columns:
            variances = np.zeros(len(pairs.turn))
            for turn in range(pairs.turn.max() + 1):
                now = pairs.turn == turn
                by_stratum = self._variances(frames, own.z * (pairs.turn_of_rows == turn))
                variances[now] = by_stratum[pairs.stratum[now]]
            found.append(variances / own.totals[pairs.domain] ** 2)
        return np.concatenate(found)

    def _variances(self, frames: Sequence[StageFrame], z: Floats) -> Floats:
        """Each stratum's part of the variance of the total of z."""
        strata = Codes(self._strata.of_rows, len(self._strata.cells))
        stages = list(contributions(frames, z))
        added = sums(strata.codes, sum((own.variance for own in stages), 0 * z), strata.size)
        if self.rates is None:
            return added
        return added + response_variances(frames, stages, z, strata, self.rates)

    def by_target(self, entries: Floats) -> Floats:
        """The sum of each target's entries."""
        return sums(self.target, entries, len(self.keys))

    def matrix(self, entries: Floats) -> csr_array:
        """The entries as a sparse matrix."""
        from scipy.sparse import csr_array

        shape = len(self.keys), len(self._strata.cells)
        return csr_array((entries, (self.target, self.stratum)), shape)
