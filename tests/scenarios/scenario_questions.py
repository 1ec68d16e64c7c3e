"""What a scenario asks of its sample, and the figures of the answer."""

from typing import NamedTuple

import sampling_designs as sd

VARIANCES = ("unbiased", "nonnegative", "ultimate_cluster")


class Figures(NamedTuple):
    value: float
    variance: float
    df: float
    kind: str

    @classmethod
    def of(cls, estimate):
        return cls(estimate.value, estimate.variance, estimate.df, estimate.kind)


# Each statistic: how often it comes up, and its arguments.
STATISTICS = {
    "total": (6, ["y"]),
    "mean": (3, ["y"]),
    "ratio": (1, ["y", "x"]),
    "std": (0.5, ["y"]),
    "median": (0.5, ["y"]),
}
DOMAINS = [None, "d", {"h": 1}, {"g": 0}, "certain_a", "certain_id", "flag_b"]


class Question(NamedTuple):
    statistic: str
    where: object

    def ask(self, sample, **keywords):
        arguments = STATISTICS[self.statistic][1]
        return getattr(sample, self.statistic)(*arguments, **{"where": self.where} | keywords)

    def answer(self, sample, **keywords):
        """The figures under each kind of variance; None where they are refused."""
        return {kind: self._figures(sample, variance=kind, **keywords) for kind in VARIANCES}

    def _figures(self, sample, **keywords):
        try:
            return Figures.of(self.ask(sample, **keywords))
        except sd.DesignError:
            return None


def make_question(choose):
    statistic = choose.pick(list(STATISTICS), [odds for odds, _ in STATISTICS.values()])
    return Question(statistic, choose.pick(DOMAINS, [10, 3, 2, 1, 0.5, 0.5, 1]))
