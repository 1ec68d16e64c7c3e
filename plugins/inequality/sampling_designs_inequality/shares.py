"""The quintile share ratio.

The income of the poorest share p, with quantile q, has the score p q - (q - y) [y <= q]. It needs
no density: what crosses the quantile has the income q. Langel and Tillé (2011).
"""

from __future__ import annotations

import attrs
import numpy as np

import sampling_designs as sd
from sampling_designs.authoring import Floats, divide, expect, plain, warn

from .incomes import Ranking, mean, moved, one_column

_QUINTILES = 0.2, 0.8


@attrs.frozen
class QuintileShareRatio(sd.Statistic):
    """The total income of the richest fifth, over that of the poorest fifth.

    Each domain has its own fifths. It is NaN where the poorest fifth's income is not positive.

    Parameters
    ----------
    split_ties : bool, default False
        Divide the rows at each quintile, so that both groups are exactly a fifth. Use it for
        rounded incomes and small domains. By default, as for Eurostat, the poorest are those at or
        below the first quintile, and the richest are those above the fourth.

    Examples
    --------
    >>> census = sd.Census().draw({"income": [4, 8, 10, 15, 30]})
    >>> census.estimate(QuintileShareRatio(), "income").value
    7.5
    """

    split_ties: bool = attrs.field(default=False, converter=plain, kw_only=True)

    nonlinear = "the quintile share ratio is not a total"

    def __attrs_post_init__(self) -> None:
        ok = isinstance(self.split_ties, bool)
        expect(ok, self, "split_ties", self.split_ties, "True or False")

    def linearize(self, rows: sd.WeightedRows, *columns: Floats) -> tuple[Floats, Floats]:
        ranking = Ranking(rows, one_column(self, columns))
        heaps = (ranking.is_heaped(rows, ranking.quantile(rows, p)).any() for p in _QUINTILES)
        if not self.split_ties and any(heaps):
            warn(
                "QuintileShareRatio: so many incomes are tied at a quintile that the groups may "
                "not be fifths, and the standard error is unreliable. Pass split_ties=True."
            )
        return self._ratio(rows, ranking)

    def on_replicates(self, rows: sd.WeightedRows, *columns: Floats) -> Floats:
        ranking = Ranking(rows, *columns)
        if rows.like_a_jackknife:  # it would magnify the jump as a row crosses a quintile
            ratio, score = self._ratio(rows, ranking)
            return ratio + moved(rows, score)
        return np.array([self._ratio(each, ranking)[0] for each in rows.replicates()])

    def _ratio(self, rows: sd.WeightedRows, ranking: Ranking) -> tuple[Floats, Floats]:
        poorest, poorest_score = self._income_up_to(rows, ranking, _QUINTILES[0])
        others, others_score = self._income_up_to(rows, ranking, _QUINTILES[1])
        richest, richest_score = rows.total(ranking.y) - others, ranking.y - others_score
        ratio = np.where(poorest > 0, divide(richest, poorest), np.nan)
        return ratio, (richest_score - rows.each(ratio) * poorest_score) / rows.each(poorest)

    def _income_up_to(
        self, rows: sd.WeightedRows, ranking: Ranking, p: float
    ) -> tuple[Floats, Floats]:
        """The total income of the poorest share `p` in each domain, and its score."""
        y, q = ranking.y, rows.each(ranking.quantile(rows, p))
        inside = y <= q
        share = p if self.split_ties else rows.each(mean(rows, inside))
        score = share * q - (q - y) * inside
        return rows.total(score), score
