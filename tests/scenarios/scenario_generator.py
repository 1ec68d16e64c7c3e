"""Scenario k is a tiny frame and a design, made from `default_rng(k)` and nothing else.

Rows lie in units `b`, which lie in units `a`. The stratum `h` is constant in `a`, `g` in `b`, and
`z` goes by row, so each crosses the coarser ones. No design names the domain `d`.
"""

from typing import NamedTuple

import attrs
import numpy as np
from sampling_designs_adaptive_cluster import AdaptiveCluster
from sampling_designs_local_pivotal import LocalPivotal
from sampling_designs_midzuno import Midzuno
from sampling_designs_ordered_pps import DesRaj, Murthy

import sampling_designs as sd

LEVELS = ("a", "b", "id")
STRATA = ("h", "g", "z")  # one for each level
PRN = {f"{letter}_{level}": level for letter in "uv" for level in LEVELS}


class Scenario(NamedTuple):
    seed: int
    frame: dict
    design: sd.Design
    units: tuple  # those that every row's path samples, with None for rows


def pick(rng, options, odds=None):
    p = None if odds is None else np.divide(odds, sum(odds))
    return options[rng.choice(len(options), p=p)]


def make_frame(rng):
    rows = pick(rng, range(4, 13), [2, 3, 5, 5, 5, 3, 2, 1, 1])

    def groups(items, count):
        return np.sort(np.append(np.arange(count), rng.integers(count, size=items - count)))

    middle = int(rng.integers(3, min(rows, 6) + 1))
    b = groups(rows, middle)
    a = groups(middle, int(rng.integers(2, min(middle, 4) + 1)))[b]
    frame = {"a": a, "b": b, "id": np.arange(rows)}
    for level, stratum in zip(LEVELS, STRATA, strict=True):
        unit, count = frame[level], frame[level].max() + 1
        sizes = rng.uniform(1, 2, count)
        if rng.random() < 0.35:  # large enough to be taken with certainty
            sizes[rng.integers(count)] *= 8
        frame[stratum] = rng.permutation(groups(count, 2))[unit]
        frame[f"size_{level}"] = sizes[unit]
        frame[f"order_{level}"] = rng.integers(4, size=count)[unit]
        frame[f"responded_{level}"] = (rng.random(count) < 0.3)[unit]
        frame[f"certain_{level}"] = (np.arange(count) == rng.integers(count))[unit]
        frame[f"pi_{level}"] = rng.uniform(0.3, 1.1, count).clip(max=1)[unit]
        frame[f"place_{level}"] = rng.permutation(count)[unit]
        frame[f"n_{level}"] = rng.choice([1, 2, 2, 3], count)[unit]
        frame[f"n_{stratum}"] = rng.choice([1, 2, 2, 3], 2)[frame[stratum]]
    frame |= {"n_all": np.full(rows, 2), "x": rng.uniform(1, 9, rows)}
    frame |= {"y": rng.gamma(2, 5, rows) + 1, "d": rng.permutation(groups(rows, 2)) == 1}
    if rng.random() < 0.5:  # interleave the units and strata
        order = rng.permutation(rows)
        frame = {name: column[order] for name, column in frame.items()}
    return with_fresh_numbers(frame, rng)


def with_fresh_numbers(frame, rng):
    """The frame with new permanent random numbers, one a unit."""
    return frame | {name: rng.random(len(frame["y"]))[frame[level]] for name, level in PRN.items()}


class Slot:
    """A place in a chain, which makes up the keywords for whichever stage fills it."""

    def __init__(self, rng, frame, unit, earlier, whole_frame):
        self.rng, self.frame, self.unit, self.whole_frame = rng, frame, unit, whole_frame
        self.level, self.first = unit or "id", not earlier
        depth = LEVELS.index(self.level)
        count = pick(rng, [0, 1, 2], [12, 7, 1])
        self.strata = tuple(STRATA[k] for k in rng.permutation(depth + 1)[:count])
        self.pooled = bool(earlier) and rng.random() < 0.3
        outer = [name for name in LEVELS[:depth] if name in earlier]
        self.parent = outer[-1] if outer and not self.pooled else None

    def cells(self):
        lonely = pick(
            self.rng, [None, "collapse", "center", "average", "certainty"], [22, *[1] * 4]
        )
        keywords = {"strata": self.strata, "pooled": self.pooled}
        return keywords | ({"lonely": lonely} if lonely else {})

    def n(self):
        rng, key = self.rng, self.strata or ((self.parent,) if self.parent else ())
        forms = ["number", "column", "mapping", "fraction", "proportional", "neyman", "rate"]
        form = pick(rng, forms, [12, 2, 2, 3, 1, 1, 1])
        if form == "column":
            return {"n": f"n_{key[0] if key else 'all'}"}
        if form == "mapping" and key and self.whole_frame:
            labels = sorted(set(zip(*(self.frame[name].tolist() for name in key), strict=True)))
            return {"n": {k if len(k) > 1 else k[0]: pick(rng, [1, 2, 2, 3]) for k in labels}}
        if form == "fraction":
            return {"fraction": pick(rng, [0.4, 0.5, 0.67, 0.8, 1.0])}
        if form in ("proportional", "neyman"):
            total = int(rng.integers(2, 4) + bool(key))
            return {"n": sd.Neyman(total, "x") if form == "neyman" else sd.Proportional(total)}
        if form == "rate":
            return {"n": sd.SelfWeighting(pick(rng, [0.3, 0.5, 0.7]))}
        three = 0 if self.first and self.level == "a" and self.frame["a"].max() < 2 else 3
        return {"n": pick(rng, [1, 2, 3], [1.5, 10, three])}

    def usual(self):
        return {"unit": self.unit, **self.cells(), **self.n()}

    def size(self):
        return pick(self.rng, [f"size_{self.level}", sd.Sum("x"), sd.Count()], [4, 1, 1])

    def maybe(self, value, chance=0.5):
        return value if self.rng.random() < chance else None

    def prn(self):
        return self.maybe(f"{pick(self.rng, 'uv', [6, 1])}_{self.level}", 0.55)

    def sized(self):
        return {"size": self.size(), **self.usual()}

    def order(self):
        tied, place = f"order_{self.level}", f"place_{self.level}"
        keys = [tied, sd.Descending(tied), sd.Serpentine(tied, place), ("h", sd.Descending(place))]
        return self.maybe(pick(self.rng, keys), 0.7) or ()

    def with_certainty(self, stage):
        """The stage, now and then with units that are always taken."""
        own_size = stage.takes_all or stage.follows or getattr(stage.n, "cell_by_cell", False)
        if stage.replace or own_size or self.rng.random() > 0.15:
            return stage
        by_size = getattr(stage, "size", None) == f"size_{self.level}" and self.rng.random() < 0.5
        more = {"n": stage.n + 1} if stage.n in (1, 2) else {}
        return attrs.evolve(stage, certainty=4 if by_size else f"certain_{self.level}", **more)


def _systematic(s):
    repeat = bool(s.rng.random() < 0.4)
    return sd.Systematic(size=s.maybe(s.size()), order=s.order(), repeat=repeat, **s.usual())


def _chromy(s):
    return sd.Chromy(size=s.maybe(s.size(), 0.8), order=s.order(), **s.usual())


def _cube(s):
    balance = [f"place_{s.level}", sd.Sum("x"), sd.Count()][: s.rng.integers(4)]
    return sd.Cube(size=s.maybe(s.size()), balance=balance, **s.usual())


def _pivotal(s):
    return LocalPivotal(size=s.maybe(s.size()), coordinates=f"place_{s.level}", **s.usual())


def _adaptive(s):
    on, place = f"order_{s.level}", f"place_{s.level}"
    return AdaptiveCluster(on=on, at_least=2, coordinates=place, **s.usual())


def _ppswr(s):
    return sd.PPSWR(method=s.maybe("lahiri", 0.3) or "cumulative", **s.sized())


def _poisson(s):
    if s.rng.random() < 0.3:
        return sd.Poisson(inclusion=f"pi_{s.level}", prn=s.prn(), unit=s.unit, **s.cells())
    return sd.Poisson(size=s.maybe(s.size()), prn=s.prn(), **s.usual())


def _follow_up(s):
    return sd.HansenHurwitz(f"responded_{s.level}", k=pick(s.rng, [1.5, 2, 3]), **s.cells())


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


def make_odds(rng):
    """Half the scenarios favour two stages, so that rare pairs and repeats come up often."""
    odds = {kind: entry[0] for kind, entry in STAGES.items()}
    if rng.random() < 0.5:
        odds |= {pick(rng, list(STAGES)): 100 for _ in range(2)}
    return odds


def make_stage(rng, frame, odds, unit, earlier, whole_frame=True):
    kinds = [kind for kind in STAGES if earlier or not kind.follows]
    kind = pick(rng, kinds, [odds[kind] for kind in kinds])
    unit = earlier[-1] if kind.follows else unit
    slot = Slot(rng, frame, unit, earlier, whole_frame)
    return slot.with_certainty(STAGES[kind][1](slot)), unit


def next_unit(rng, earlier, row, again):
    """A finer unit than any so far, or with the chance `again` one of them."""
    order = ["a", "b", row]
    finer = order[max(map(order.index, earlier), default=-1) + 1 :]
    if finer and (not earlier or rng.random() > again):
        return pick(rng, finer, [2, 1, 1][: len(finer)])
    return pick(rng, earlier)


def chain(parts):
    design = parts[0]
    for part in parts[1:]:
        design = design >> part
    return design


def make_design(rng, frame):
    """The design, and the units that all its paths sample."""
    length, row = pick(rng, [1, 2, 3, 4, 5], [3, 8, 5, 2, 1]), pick(rng, [None, "id"])
    parts, earlier, odds = [], [], make_odds(rng)
    again = pick(rng, [0.1, 0.7], [2, 1])
    while len(earlier) < length:
        unit = next_unit(rng, earlier, row, again)
        if rng.random() > 0.1:
            stage, unit = make_stage(rng, frame, odds, unit, earlier)
            parts.append(stage)
            earlier.append(unit)
            continue
        column = pick(rng, STRATA[: LEVELS.index(unit or "id") + 1])
        room, branches, paths = length - len(earlier), {}, []
        for label in (0, 1):
            stages, path = [], list(earlier)
            for k in range(min(room, pick(rng, [1, 2], [3, 1]))):
                stage, own = make_stage(
                    rng, frame, odds, row if k else unit, path, whole_frame=False
                )
                stages.append(stage)
                path.append(own)
            branches[label] = chain(stages)
            paths.append(path)
        parts.append(sd.Stratified(column, branches))
        short, long = sorted(paths, key=len)
        length -= len(long) - len(short)
        earlier = [name for name in short if name in long] or short
        length -= len(short) - len(earlier)
    return chain(parts), tuple(dict.fromkeys(earlier))


def scenario(seed):
    rng = np.random.default_rng(seed)
    frame = make_frame(rng)
    return Scenario(seed, frame, *make_design(rng, frame))
