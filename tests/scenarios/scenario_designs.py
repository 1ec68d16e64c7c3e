"""A scenario's design: stages, in chains and branches."""

from functools import reduce
from operator import rshift

import attrs
from sampling_designs_adaptive_cluster import AdaptiveCluster
from sampling_designs_local_pivotal import LocalPivotal
from sampling_designs_midzuno import Midzuno
from sampling_designs_ordered_pps import DesRaj, Murthy
from scenario_frames import LEVELS, STRATA, is_tiny

import sampling_designs as sd


class Slot:
    """A place in a chain, which makes up the keywords for whichever stage fills it."""

    def __init__(self, choose, frame, unit, earlier, whole_frame=True):
        self.choose, self.frame, self.unit, self.whole_frame = choose, frame, unit, whole_frame
        self.tiny, self.again = is_tiny(frame), unit in earlier
        self.level, self.first = unit or "id", not earlier
        depth = LEVELS.index(self.level)
        count = choose.pick([0, 1, 2], [12, 7, 1])
        self.strata = choose.some(STRATA[: depth + 1], count)
        self.pooled = bool(earlier) and choose.chance(0.3 if self.tiny else 0.45)
        outer = [name for name in LEVELS[:depth] if name in earlier]
        self.parent = outer[-1] if outer and not self.pooled else None

    def cells(self):
        lonely = self.choose.pick(
            [None, "collapse", "center", "average", "certainty"], [22, *[1] * 4]
        )
        keywords = {"strata": self.strata, "pooled": self.pooled}
        return keywords | ({"lonely": lonely} if lonely else {})

    def n(self):
        choose, key = self.choose, self.strata or ((self.parent,) if self.parent else ())
        forms = ["number", "column", "mapping", "fraction", "proportional", "neyman", "rate"]
        more = self.more()
        form = choose.pick(forms, [12, 2, 2, 3, 1, 1, 1])
        if form == "column":
            return {"n": f"n_{key[0] if key else 'all'}"}
        if form == "mapping" and key and self.whole_frame:
            labels = sorted(set(zip(*(self.frame[name].tolist() for name in key), strict=True)))
            return {
                "n": {k if len(k) > 1 else k[0]: more + choose.pick([1, 2, 2, 3]) for k in labels}
            }
        if form == "fraction":
            return {"fraction": choose.pick([0.4, 0.5, 0.67, 0.8, 1.0])}
        if form in ("proportional", "neyman"):
            total = choose.pick([2, 3]) + bool(key) + (0 if self.tiny else 4 + 2 * more)
            return {"n": sd.Neyman(total, "x") if form == "neyman" else sd.Proportional(total)}
        if form == "rate":
            return {"n": sd.SelfWeighting(choose.pick([0.3, 0.5, 0.7]))}
        three = 0 if self.first and self.level == "a" and self.frame["a"].max() < 2 else 3
        return {"n": more + choose.pick([2, 3, 1], [10, three, 1.5 if self.tiny else 0.5])}

    def more(self):
        """What to add to a size of 2, to take about half of a cell."""
        units = len(set(self.frame[self.level])) / 2 ** (len(self.strata) + self.again)
        units /= len(set(self.frame[self.parent])) if self.parent else 1 if self.first else 1.5
        return 0 if self.tiny else max(int(units / 2) - 1, 0)

    def usual(self):
        return {"unit": self.unit, **self.cells(), **self.n()}

    def size(self):
        return self.choose.pick([f"size_{self.level}", sd.Sum("x"), sd.Count()], [4, 1, 1])

    def prn(self):
        return self.choose.maybe(f"{self.choose.pick('uv', [6, 1])}_{self.level}", 0.55)

    def sized(self):
        return {"size": self.size(), **self.usual()}

    def order(self):
        tied, place = f"order_{self.level}", f"place_{self.level}"
        keys = [tied, sd.Descending(tied), sd.Serpentine(tied, place), ("h", sd.Descending(place))]
        return self.choose.maybe(self.choose.pick(keys), 0.7) or ()

    def with_certainty(self, stage):
        """The stage, now and then with units that are always taken."""
        own_size = stage.takes_all or stage.follows or getattr(stage.n, "cell_by_cell", False)
        if stage.replace or own_size or not self.choose.chance(0.15 if self.tiny else 0.35):
            return stage
        by_size = getattr(stage, "size", None) == f"size_{self.level}" and self.choose.chance(0.5)
        more = {"n": stage.n + 1} if stage.n in (1, 2) else {}
        return attrs.evolve(stage, certainty=4 if by_size else f"certain_{self.level}", **more)


def _systematic(s):
    repeat = s.choose.chance(0.4)
    return sd.Systematic(size=s.choose.maybe(s.size()), order=s.order(), repeat=repeat, **s.usual())


def _chromy(s):
    return sd.Chromy(size=s.choose.maybe(s.size(), 0.8), order=s.order(), **s.usual())


def _cube(s):
    balance = [f"place_{s.level}", sd.Sum("x"), sd.Count()][: s.choose.pick(range(4))]
    return sd.Cube(size=s.choose.maybe(s.size()), balance=balance, **s.usual())


def _pivotal(s):
    return LocalPivotal(size=s.choose.maybe(s.size()), coordinates=f"place_{s.level}", **s.usual())


def _adaptive(s):
    on, place = f"order_{s.level}", f"place_{s.level}"
    return AdaptiveCluster(on=on, at_least=2, coordinates=place, **s.usual())


def _ppswr(s):
    return sd.PPSWR(method=s.choose.maybe("lahiri", 0.3) or "cumulative", **s.sized())


def _poisson(s):
    if s.choose.chance(0.3):
        ignored = s.choose.maybe(f"size_{s.level}", 0.3)
        return sd.Poisson(
            inclusion=f"pi_{s.level}", size=ignored, prn=s.prn(), unit=s.unit, **s.cells()
        )
    return sd.Poisson(size=s.choose.maybe(s.size()), prn=s.prn(), **s.usual())


def _follow_up(s):
    return sd.HansenHurwitz(f"responded_{s.level}", k=s.choose.pick([1.5, 2, 3]), **s.cells())


# Each stage: how often it comes up, its maker, and the exported columns that read it back,
# or None if no export does.
STAGES = {
    sd.SRSWOR: (6, lambda s: sd.SRSWOR(**s.usual()), "n population"),
    sd.SRSWR: (1.5, lambda s: sd.SRSWR(**s.usual()), "n population draw"),
    sd.PPSWR: (1.5, _ppswr, "n probability draw"),
    sd.RHC: (2, lambda s: sd.RHC(**s.sized()), "n population probability group_probability"),
    sd.Census: (1.5, lambda s: sd.Census(unit=s.unit, strata=s.strata, pooled=s.pooled), ""),
    sd.Poisson: (3, _poisson, "inclusion"),
    sd.Sampford: (1.5, lambda s: sd.Sampford(**s.sized()), "n inclusion"),
    sd.Pareto: (1, lambda s: sd.Pareto(prn=s.prn(), **s.sized()), "n inclusion"),
    sd.Systematic: (2, _systematic, "n inclusion"),
    sd.HansenHurwitz: (1.5, _follow_up, "n population"),
    sd.ConditionalPoisson: (1, lambda s: sd.ConditionalPoisson(**s.sized()), "n inclusion"),
    sd.Brewer: (1, lambda s: sd.Brewer(**s.sized()), "n inclusion"),
    sd.Chromy: (1, _chromy, "n probability draw"),
    sd.Cube: (1, _cube, "n inclusion"),
    Midzuno: (1, lambda s: Midzuno(**s.sized()), "n inclusion"),
    LocalPivotal: (0.5, _pivotal, "n inclusion"),
    DesRaj: (0.5, lambda s: DesRaj(**s.sized()), None),
    Murthy: (0.5, lambda s: Murthy(**s.sized()), None),
    AdaptiveCluster: (0.7, _adaptive, None),
}


def make_odds(choose, tiny):
    """Half the scenarios favour two stages, so that rare pairs and repeats come up often."""
    odds = {kind: entry[0] for kind, entry in STAGES.items()}
    if not tiny:  # more of those that have another spelling
        odds |= {sd.SRSWOR: 15, sd.Census: 8}
    if choose.chance(0.5):
        odds |= {choose.pick(list(STAGES)): 100 if tiny else 20 for _ in range(2)}
    return odds


def make_stage(choose, frame, odds, unit, earlier, whole_frame=True):
    kinds = [kind for kind in STAGES if earlier or not kind.follows]
    kind = choose.pick(kinds, [odds[kind] for kind in kinds])
    unit = earlier[-1] if kind.follows else unit
    slot = Slot(choose, frame, unit, earlier, whole_frame)
    return slot.with_certainty(STAGES[kind][1](slot)), unit


def next_unit(choose, earlier, row, again):
    """A finer unit than any so far, or with the chance `again` one of them."""
    order = ["a", "b", row]
    finer = order[max(map(order.index, earlier), default=-1) + 1 :]
    if finer and not (earlier and choose.chance(again)):
        return choose.pick(finer, [2, 1, 1][: len(finer)])
    return choose.pick(earlier)


def make_only(choose, frame, odds, unit, earlier):
    """Now and then its flag varies inside the unit, which must be refused."""
    stage, unit = make_stage(choose, frame, odds, unit, earlier, whole_frame=False)
    levels = LEVELS if choose.chance(0.1) else LEVELS[: LEVELS.index(unit or "id") + 1]
    return sd.Only(f"flag_{choose.pick(levels)}", stage)


def make_stratified(choose, frame, odds, unit, earlier, row, room):
    """The design, and the units along each of its two paths."""
    column = choose.pick(STRATA[: LEVELS.index(unit or "id") + 1])
    branches, paths = {}, []
    for label in (0, 1):
        stages, path = [], list(earlier)
        for k in range(min(room, choose.pick([1, 2], [3, 1]))):
            stage, own = make_stage(
                choose, frame, odds, row if k else unit, path, whole_frame=False
            )
            stages.append(stage)
            path.append(own)
        branches[label] = chain(stages)
        paths.append(path)
    return sd.Stratified(column, branches), paths


def chain(parts):
    return reduce(rshift, parts)


def make_parts(choose, frame):
    """The links of a chain, each with the units that all paths have sampled by its end."""
    tiny = is_tiny(frame)
    room = choose.pick([1, 2, 3, 4, 5], [3, 8, 5, 2, 1] if tiny else [6, 8, 4, 1, 0])
    row, again = choose.pick([None, "id"]), choose.pick([0.1, 0.7], [2, 1])
    parts, earlier, odds = [], [], make_odds(choose, tiny)
    while room > 0:
        unit = next_unit(choose, earlier, row, again)
        shape, used = choose.pick(["stage", "only", "stratified"], [8, 1.2, 1]), 1
        if shape == "stage":
            part, unit = make_stage(choose, frame, odds, unit, earlier)
            earlier = [*earlier, unit]
        elif shape == "only":
            part = make_only(choose, frame, odds, unit, earlier)
        else:
            part, paths = make_stratified(choose, frame, odds, unit, earlier, row, room)
            short, long = sorted(paths, key=len)
            used = len(long) - len(earlier)
            earlier = [name for name in short if name in long] or short
        parts.append((part, tuple(dict.fromkeys(earlier))))
        room -= used
    return parts


def parts_of(design):
    return getattr(design, "parts", (design,))


def rebuilt(design, change):
    """The design with `change(stage)` for each stage, in the order of their numbers."""
    if isinstance(design, sd.Stage):
        return change(design)
    if isinstance(design, sd.Only):
        return sd.Only(design.column, rebuilt(design.design, change))
    if isinstance(design, sd.Stratified):
        return sd.Stratified(
            design.column, {k: rebuilt(d, change) for k, d in design.designs.items()}
        )
    return chain([rebuilt(part, change) for part in design.parts])


def branched(design):
    return not all(isinstance(part, sd.Stage) for part in parts_of(design))
