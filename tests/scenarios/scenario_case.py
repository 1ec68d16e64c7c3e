"""A scenario under test, and the lists of what must agree in it.

An agreement returns whether it had anything to compare, and raises `Disagreement` if it fails.
"""

from functools import cached_property
from unittest.mock import patch

import attrs
import numpy as np
from scenario_chooser import Chooser
from scenario_designs import rebuilt
from scenario_frames import is_tiny, with_fresh_numbers
from scenario_survey import carried_out
from scipy.special import rel_entr
from support import over_all_samples

import sampling_designs as sd
from sampling_designs import limits

REPLICATES = 200
MOST_SAMPLES = 4000  # to enumerate
AGREEMENTS, SURVEY_AGREEMENTS = [], {}


class Disagreement(Exception):
    """Its arguments are the kind of failure, and the numbers."""


def agreement(function):
    """Of the draw. It is checked in tiny scenarios, whose samples can be listed."""
    AGREEMENTS.append(function)
    return function


def survey_agreement(share=1.0):
    """Of the whole survey. One that is slow, and applies to most, is checked in a share of them."""

    def add(function):
        SURVEY_AGREEMENTS[function] = share
        return function

    return add


def require(ok, kind, *details):
    if not ok:
        raise Disagreement(kind, ", ".join(map(str, details)))


def unless_refused(function, *arguments, **keywords):
    try:
        return function(*arguments, **keywords)
    except sd.DesignError:
        return None


def claims_unbiased(estimate):
    return estimate.kind == "unbiased" and np.isfinite(estimate.variance)


class Case:
    """A scenario, with the results that several agreements share. A refused one is None."""

    def __init__(self, scenario):
        self.seed, self.frame, self.design, self.units, self.steps, self.question = scenario
        self.tiny = is_tiny(self.frame)
        self.truth = self.frame["y"].sum()
        self.has_prn = any(getattr(stage, "prn", None) for stage in self.design.stages)

    def rng(self, purpose):
        return np.random.default_rng([self.seed, *purpose.encode()])

    def chooser(self, purpose):
        return Chooser([self.seed, *purpose.encode()])

    @cached_property
    def survey(self):
        return carried_out(self.frame, self.steps)

    @cached_property
    def answer(self):
        return self.question.answer(self.survey.sample)

    @cached_property
    def methods(self):
        return self.survey.sample.methods().replace("\\", "")

    def same(self, a, b, power=1):
        """Equal but for rounding, as totals (power 1) or variances (power 2)."""
        return np.isclose(a, b, 1e-9, 1e-11 * self.truth**power, equal_nan=True)

    def draw(self, seed):
        frame = (
            with_fresh_numbers(self.frame, self.rng(f"prn {seed}")) if self.has_prn else self.frame
        )
        return self.design.draw(frame, rng=seed)

    @cached_property
    def draws(self):
        return [unless_refused(self.draw, 3 * self.seed + k) for k in range(3)]

    @property
    def sample(self):
        return self.draws[0]

    @cached_property
    def totals(self):
        return [sample.total("y") for sample in self.draws if sample is not None]

    @cached_property
    def export(self):
        return self.sample.to_dict()

    @cached_property
    def study(self):
        return unless_refused(self.design.simulate, self.frame, "y", REPLICATES, self.seed)

    @cached_property
    def small(self):
        """Whether simulated totals repeat often enough for the samples to be few."""
        stages = self.design.stages
        slow = any(isinstance(stage, sd.CellStage) for stage in stages)
        if slow and len(stages) > 3 and any(stage.replace for stage in stages):
            return False  # many samples share a total, and each is weighed cell by cell
        study = self.study
        if self.has_prn:
            plain = rebuilt(
                self.design, lambda s: attrs.evolve(s, prn=None) if hasattr(s, "prn") else s
            )
            study = unless_refused(plain.simulate, self.frame, "y", REPLICATES, self.seed)
        if study is None:
            return True
        _, repeats = np.unique(study.values.round(7), return_counts=True)
        return (repeats == 1).sum() < 0.75 * REPLICATES

    @cached_property
    def every(self):
        """Each sample's probability, total and variance estimate."""
        if not self.small:
            return None
        # It is refused before the work is done. A stage may declare more outcomes than it has.
        with patch.object(limits, "SAMPLES", 5 * MOST_SAMPLES):
            every = unless_refused(over_all_samples, self.design, self.frame)
        return every if every is not None and len(every[0]) <= MOST_SAMPLES else None

    @cached_property
    def samples(self):
        return self.design.enumerate(self.frame)

    @cached_property
    def witnesses(self):
        """A drawn sample, and enumerated ones that lack a variance for the whole total."""
        lonely = self.rng("witnesses").permutation(np.flatnonzero(np.isnan(self.every[2])))
        return [self.sample, *(self.samples[int(k)][1] for k in lonely[:3])]

    @cached_property
    def variance(self):
        p, values, _ = self.every
        return p @ (values - p @ values) ** 2

    def require_enumerated(self, what, values, variances=None):
        units = [stage.unit for stage in self.design.stages]
        again = len(set(units)) < len(units) or any(s.follows for s in self.design.stages)
        if again and any(isinstance(stage, sd.Cube) for stage in self.design.stages):
            variances = None  # enumerated samples share a cell, so cannot each fit it again
        _, totals, estimates = self.every
        matches = abs(np.array(values)[:, None] - totals) < 1e-8 * self.truth
        require(matches.any(1).all(), f"a total from {what} is not enumerated")
        if variances is None:
            return
        if any(stage.lonely in ("collapse", "center") for stage in self.design.stages):
            # These rules pool a sample's cells, which the batch of all samples does not keep apart.
            few = np.flatnonzero(matches.sum(1) <= 8)[:4]
            matches, variances = matches[few], np.array(variances)[few]
            estimates = estimates.copy()
            for k in np.flatnonzero(matches.any(0)):
                estimates[k] = self.samples[int(k)][1].total("y").variance
        rows, columns = np.nonzero(matches)
        found = rows[self.same(np.array(variances)[rows], estimates[columns], 2)]
        lacking = np.delete(variances, found)
        require(not len(lacking), f"a variance from {what} is not enumerated", lacking[:3])

    def surprise(self, values):
        """The worst Chernoff exponent, of the share of draws at a total or up to a total."""
        p, totals, _ = self.every
        order = np.argsort(totals)
        starts = np.flatnonzero(np.diff(totals[order], prepend=-np.inf) > 1e-7 * self.truth)
        mass = np.add.reduceat(p[order], starts)
        at = np.searchsorted(totals[order][starts], np.add(values, 5e-8 * self.truth)) - 1
        seen = np.bincount(at, minlength=len(mass)) / len(values)
        seen, mass = (np.append(x, x.cumsum()).clip(1e-12, 1 - 1e-12) for x in (seen, mass))
        return (len(values) * (rel_entr(seen, mass) + rel_entr(1 - seen, 1 - mass))).max()
