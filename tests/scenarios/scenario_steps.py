"""What happens to a scenario's sample: further stages, losses and weighting, in any order."""

from collections import Counter

import numpy as np
from scenario_designs import chain, make_odds, make_only, make_stage
from scenario_frames import LEVELS, STRATA
from scenario_survey import Call

import sampling_designs as sd


def counts(frame, by):
    columns = [frame[name].tolist() for name in ([by] if isinstance(by, str) else by)]
    return dict(Counter(columns[0] if isinstance(by, str) else zip(*columns, strict=True)))


def strata_of(unit):
    return STRATA[: LEVELS.index(unit or "id") + 1]


def _adjust(choose, frame, units):
    unit = choose.pick([None, *(unit for unit in units if unit in ("a", "b"))])
    level, strata = unit or "id", strata_of(unit)
    classes = [{}, {"by": ()}, {"by": choose.pick(strata)}, {"model": f"order_{level}"}]
    eligible = choose.maybe(f"eligible_{level}", 0.15)
    keywords = choose.pick(classes, [5, 2, 2, 1.5])
    return Call("adjust", f"answered_{level}", unit=unit, eligible=eligible, **keywords)


def _lost(choose, frame, units):
    unit = choose.pick(units or [None])
    cells = [{}, {"pooled": True}, {"strata": choose.pick(strata_of(unit))}]
    return Call("lost", f"gone_{unit or 'id'}", unit=unit, **choose.pick(cells, [2, 2, 1]))


def _subsample(choose, frame, units):
    unit, odds = choose.pick(units or [None]), make_odds(choose, tiny=False)
    if choose.chance(0.15):
        design = make_only(choose, frame, odds, unit, list(units))
    else:
        design, _ = make_stage(choose, frame, odds, unit, list(units), whole_frame=False)
    return Call("subsample", design, rng=choose.seed())


def _trim(choose, frame, units):
    sides = choose.pick([["high"], ["low"], ["high", "low"]], [3, 1, 1])
    by = choose.pick([None, "h"], [3, 1])

    def between_the_mean_and_the_ends(sample):
        w = sample.weights
        ends = {"high": 1.002 * w.max(), "low": 0.998 * max(w.min(), 0)}
        caps = {side: round(float(0.47 * w.mean() + 0.53 * ends[side]), 4) for side in sides}
        return Call("trim", **caps, by=by)

    return between_the_mean_and_the_ends


def _calibrate(choose, frame, units):
    totals = {"x": round(float(frame["x"].sum()), 2)}
    if choose.chance(0.3):
        totals["e"] = counts(frame, "e")
    methods = [
        {},
        {"method": "raking"},
        {"bounds": (0.6, 1.7)},
        {"method": "logit", "bounds": (0.2, 4)},
    ]
    return Call(
        "calibrate",
        totals,
        population=choose.maybe(len(frame["x"]), 0.7),
        unit=choose.maybe("b", 0.3) if "b" in units else None,
        variance=choose.maybe("x", 0.25),
        **choose.pick(methods, [4, 1, 1, 1]),
    )


def _to_the_phase_before(choose, frame, units):
    return Call("calibrate", ["x"], to=-2)


def _poststratify(choose, frame, units):
    by = choose.pick(["e", "h", "d"])
    return Call("poststratify", by, counts(frame, by))


def _rake(choose, frame, units):
    return Call("rake", {by: counts(frame, by) for by in ("e", choose.pick(["d", "h"]))})


def _scale(choose, frame, units):
    return Call("then", sd.Scale("pi_id"))


def _merge_strata(choose, frame, units):
    return Call("merge_strata", [0, 1])


# Each step: how often it comes up, and its maker.
STEPS = {
    _adjust: 5,
    _lost: 4,
    _subsample: 4,
    _trim: 2.5,
    _calibrate: 3,
    _poststratify: 1,
    _rake: 1,
    _scale: 1.5,
    _to_the_phase_before: 1,
    _merge_strata: 0.7,
}


def make_steps(choose, frame, parts):
    """The design is drawn at once, or in two goes with steps between them."""

    def some(count, units):
        makers = (choose.pick(list(STEPS), list(STEPS.values())) for _ in range(count))
        return [make(choose, frame, units) for make in makers]

    designs, units = zip(*parts, strict=True)
    first = choose.pick(range(len(parts), 0, -1), [2 * len(parts), *np.ones(len(parts) - 1)])
    steps = [Call("draw", chain(designs[:first]), rng=choose.seed())]
    if designs[first:]:
        steps += some(choose.pick([0, 1, 2], [1, 3, 1]), units[first - 1])
        steps.append(Call("extend", chain(designs[first:]), rng=choose.seed()))
    return steps + some(choose.pick([0, 1, 2, 3, 4], [2, 5, 4, 2, 1]), units[-1])
