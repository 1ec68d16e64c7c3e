"""What a start among permanent numbers, a split that keeps, and a top-up must agree on."""

import attrs
import numpy as np
from scenario_case import agreement, claims_unbiased, require, unless_refused
from scenario_designs import rebuilt
from scenario_frames import LEVELS, STRATA

import sampling_designs as sd


def _same_total(case, a, b):
    a, b = a.total("y"), b.total("y")
    return case.same(a.value, b.value) and case.same(a.variance, b.variance, 2)


@agreement
def a_start_turns_the_numbers(case):
    first = case.design.stages[0]
    if type(first) not in (sd.SRSWOR, sd.Poisson, sd.Pareto):
        return False
    rng, unit = case.rng("start"), case.frame[first.unit or "id"]
    start, numbers = rng.random(), rng.random(len(unit))[unit]

    def drawn(numbers, start):
        stage = attrs.evolve(first, prn="permanent", start=start)
        design = rebuilt(case.design, lambda own: stage if own is first else own)
        return unless_refused(design.draw, case.frame | {"permanent": numbers}, rng=case.seed)

    ours, turned = drawn(numbers, start), drawn((numbers - start) % 1, 0)
    if ours is None or turned is None:
        require(ours is turned, "a start decides whether the draw is refused")
        return False
    require(np.array_equal(ours["id"], turned["id"]), "turned numbers give other rows")
    require(_same_total(case, ours, turned), "turned numbers give another total")
    return True


@agreement
def groups_keep_the_certain_and_make_up_the_sample(case):
    sample = case.sample
    groups = unless_refused(sample.split, 2, rng=case.seed, certainty="keep")
    if groups is None or "certain" not in groups[0]:
        return False
    whole = groups.combined(0, 1)
    kept = [
        sorted(zip(own["id"][own["certain"]], own.weights[own["certain"]], strict=True))
        for own in (whole, *groups)
    ]
    require(kept[0] == kept[1] == kept[2], "the groups differ in their certainty units")
    require(sum(map(len, groups)) == len(sample) + len(kept[0]), "the others are not dealt once")
    hits = unless_refused(case.design.expected_hits, case.frame)
    if hits is not None and len(case.design.stages) == 1:
        sure = hits[np.isin(case.frame["id"], whole["id"][whole["certain"]])]
        require((sure > 1 - 1e-9).all(), "a unit that is kept could have been missed", sure)
    require(case.same(whole.total("y").value, sample.total("y").value), "another total")
    if claims_unbiased(sample.total("y")):
        require(_same_total(case, whole, sample), "all the groups have another variance")
    require(case.has_prn or groups[1].verify(case.frame), "a group does not verify")
    return True


@agreement
def a_top_up_is_a_sample_of_the_larger_design(case):
    choose = case.chooser("top up")
    if choose.chance(0.7):  # listing the samples is slow
        return False
    level = choose.pick(range(3))
    unit = LEVELS[level]
    design = sd.SRSWOR(
        choose.pick([1, 2]),
        unit=choose.pick([None, unit]) if unit == "id" else unit,
        strata=choose.pick([(), *STRATA[: level + 1]]),
        prn=choose.pick([None, f"u_{unit}"]),
        lonely="certainty",
    )
    first = unless_refused(design.draw, case.frame, rng=case.seed)
    every = unless_refused(design.resized(design.n + 1).enumerate, case.frame)
    if first is None or every is None or len(every) > 20:
        return False
    more = first.top_up(design.n + 1, case.frame, rng=case.seed)
    require(set(first["id"]) <= set(more["id"]), "a top-up drops a unit")
    same = [own for _, own in every if sorted(own["id"]) == sorted(more["id"])]
    require(len(same) == 1, "the larger design has no such sample")
    require(_same_total(case, more, same[0]), "a top-up has another total or variance")
    require(more.verify(case.frame), "a top-up does not verify")
    return True
