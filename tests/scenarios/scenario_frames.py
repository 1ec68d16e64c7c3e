"""A scenario's frame: tiny, so that every sample can be listed, or with room for weighting.

Rows lie in units `b`, which lie in units `a`. The stratum `h` is constant in `a`, `g` in `b`, and
`z` goes by row, so each crosses the coarser ones. No design names the domains `d`, `e` and `many`.
"""

import numpy as np

LEVELS = ("a", "b", "id")
STRATA = ("h", "g", "z")  # one for each level
PRN = {f"{letter}_{level}": level for letter in "uv" for level in LEVELS}


def counts(choose, tiny):
    """Of rows, of units `b` and of units `a`."""
    if not tiny:
        return choose.pick(range(40, 91)), choose.pick(range(16, 29)), choose.pick(range(6, 11))
    rows = choose.pick(range(4, 13), [2, 3, 5, 5, 5, 3, 2, 1, 1])
    middle = choose.pick(range(3, min(rows, 6) + 1))
    return rows, middle, choose.pick(range(2, min(middle, 4) + 1))


def is_tiny(frame):
    return len(frame["y"]) <= 12


def make_frame(choose, tiny):
    rows, middle, outer = counts(choose, tiny)
    rng = np.random.default_rng(choose.seed())

    def groups(items, count):
        least = np.repeat(np.arange(count), 1 if tiny else min(3, items // count))
        return np.sort(np.append(least, rng.integers(count, size=items - len(least))))

    b = groups(rows, middle)
    frame = {"a": groups(middle, outer)[b], "b": b, "id": np.arange(rows)}
    for level, stratum in zip(LEVELS, STRATA, strict=True):
        unit, count = frame[level], frame[level].max() + 1
        sizes = rng.uniform(1, 2, count)
        if choose.chance(0.35):  # large enough to be taken with certainty
            sizes[rng.integers(count)] *= 8
        frame[stratum] = rng.permutation(groups(count, 2))[unit]
        frame[f"n_{stratum}"] = rng.choice([1, 2, 2, 3] if tiny else [2, 3, 4], 2)[frame[stratum]]
        of_units = {
            "size": sizes,
            "order": rng.integers(4, size=count),
            "place": rng.permutation(count),
            "pi": rng.uniform(0.3, 1.1, count).clip(max=1),
            "n": rng.choice([1, 2, 2, 3] if tiny else [2, 3, 4], count),
            "certain": rng.permutation(count) <= count // 14,
            "flag": rng.permutation(groups(count, 2)) == 1,
            "responded": rng.random(count) < 0.3,  # before a follow-up
            "answered": rng.permutation(count) > count // 5,  # in the end
            "eligible": rng.choice([1, 0, np.nan], count, p=[0.8, 0.1, 0.1]),
        }
        of_units["gone"] = ~of_units["answered"]
        frame |= {f"{name}_{level}": values[unit] for name, values in of_units.items()}
    frame |= {"n_all": np.full(rows, 2), "x": rng.uniform(1, 9, rows)}
    frame |= {"y": rng.gamma(2, 5, rows) + 1, "d": rng.permutation(groups(rows, 2)) == 1}
    frame |= {"e": rng.integers(2, size=rows), "many": rng.integers(6, size=rows)}
    frame |= {"one": np.ones(rows), "always": np.ones(rows, bool), "never": np.zeros(rows, bool)}
    if choose.chance(0.5):  # interleave the units and strata
        frame = in_order(frame, rng.permutation(rows))
    return with_fresh_numbers(frame, rng)


def in_order(frame, rows):
    return {name: column[rows] for name, column in frame.items()}


def with_fresh_numbers(frame, rng):
    """The frame with new permanent random numbers, one a unit."""
    return frame | {name: rng.random(len(frame["y"]))[frame[level]] for name, level in PRN.items()}


def inside_a_finer_unit(stages, unit):
    """Labels count within the enclosing unit, so each part of a unit is then a unit of its own."""
    levels = [LEVELS.index(stage.unit or "id") for stage in stages if not stage.follows]
    own = LEVELS.index(unit or "id")
    return own in levels and own < max(levels[: levels.index(own) + 1])
