"""Each refusal of a listing or a loss names a remedy, and the remedy works."""

from remedies import Case, F, P, S, draw, following, mend, rows

import sampling_designs as sd

TWO = S(2, unit="c") >> S(2, unit="id")
TOP = {"c": [1, 2, 3, 4]}
ALL = sd.Census(unit="c") >> S(2, unit="id")
SHORT = rows(F, range(9))
RESTART = F | {"c": [1, 1, 1, 2, 2, 2] * 2}
BY_H = sd.Census(unit="c", strata="h") >> S(2, unit="id")
LATER = S(2, unit="c") >> P(2, size="z")


def census(table):
    return sd.Census().draw(table)


def clusters():
    return draw(sd.Census(unit="c") >> sd.Census(unit="id"))


def paused():
    return draw_to(sd.Stratified("h", dict.fromkeys("ab", S(4))), 1)


def draw_to(design, stages):
    return design.draw(F, rng=1, stages=stages)


LISTINGS = [
    Case(
        r"stop here with stages=1, and then resume\(\)",
        lambda: draw(LATER),
        (lambda: draw_to(LATER, 1).resume(F | {"z": F["y"]}, rng=1), 12),
    ),
    Case(
        r"Use attach\(\) for data, or subsample\(\) to cut",
        lambda: census(F).resume(),
        (lambda: census(F).attach({"id": F["id"], "z": F["x"]}, on="id").total("z"), 78),
        (lambda: census(F).subsample(S(3), rng=1), 12),
    ),
    Case(
        "Resume it to that one's end first",
        lambda: paused().subsample(S(2), rng=1),
        (lambda: len(paused().resume(rng=1).subsample(S(4), rng=1)), 4),
    ),
    Case(
        r"Give the earlier stage a unit=, or use sample.attach\(table, on=...\) and then",
        lambda: draw_to(S(12) >> P(2, size="z"), 1).resume({"id": F["id"], "z": F["y"]}, rng=1),
        (
            lambda: draw_to(S(12, unit="id") >> P(2, unit="id", size="z"), 1).resume(
                {"id": F["id"], "z": F["y"]}, rng=1
            ),
            12,
        ),
        (
            lambda: (
                draw_to(S(12) >> P(2, size="z"), 1)
                .attach({"id": F["id"], "z": F["y"]}, on="id")
                .resume(rng=1)
            ),
            12,
        ),
    ),
    mend(
        "the listing must name its units",
        lambda t: TWO.draw(TOP, t, rng=1),
        {"id": F["id"]},
        F,
        gives=12,
    ),
    mend(
        "Add the rest of their path to it: 'h'",
        lambda names: BY_H.draw(
            {"h": list("aabb"), "c": [1, 2, 1, 2]}, {k: RESTART[k] for k in names}, rng=1
        ),
        ["c", "id", "y"],
        ["h", "c", "id", "y"],
        gives=12,
    ),
    Case(
        "Put those columns in it, or give one row a unit",
        lambda: LATER.draw({"c": F["c"], "z": F["x"]}, F, rng=1),
        (lambda: LATER.draw({"c": F["c"], "z": F["x"]}, F | {"z": F["y"]}, rng=1), 12),
        (lambda: LATER.draw(TOP | {"z": [1] * 4}, F, rng=1), 12),
    ),
    Case(
        "Put the column in the last table, or give each unit's total as a column",
        lambda: (TWO >> P(2, unit="c", size=sd.Sum("z"))).draw(TOP | {"z": [3] * 4}, F, rng=1),
        (
            lambda: (
                (TWO >> P(2, unit="c", size=sd.Sum("z")))
                .draw(TOP, F | {"z": F["y"]}, rng=1)
                .weights.sum()
            ),
            12,
        ),
        (
            lambda: (
                (TWO >> P(2, unit="c", size="z")).draw(TOP | {"z": [3] * 4}, F, rng=1).weights.sum()
            ),
            12,
        ),
    ),
    Case(
        "Add those units, or remove the rows",
        lambda: TWO.draw({"c": [1, 2, 3]}, F, rng=1),
        (lambda: TWO.draw(TOP, F, rng=1), 12),
        (lambda: TWO.draw({"c": [1, 2, 3]}, SHORT, rng=1), 9),
    ),
    Case(
        r"Add them.*name it in empty=.*declare it with sample.lost\(\)",
        lambda: ALL.draw(TOP, stages=1, rng=1).resume(SHORT, rng=1),
        (lambda: ALL.draw(TOP, stages=1, rng=1).resume(F, rng=1), 12),
        (lambda: ALL.draw(TOP, stages=1, rng=1).resume(SHORT, empty=[4], rng=1), 9),
        (lambda: ALL.draw(TOP, stages=1, rng=1).lost({"c": 4}).resume(SHORT, rng=1), 12),
    ),
    mend(
        "make sure that labels do not repeat",
        lambda names: (
            BY_H.draw({"h": list("aabb")} | TOP, stages=1, rng=1)
            .lost({"c": 4}, pooled=True)
            .resume({k: F[k] for k in names}, rng=1)
        ),
        ["c", "id", "y"],
        ["h", "c", "id", "y"],
        gives=12,
        warns=True,
    ),
    mend(
        "rows in the join.*Check its keys",
        lambda t: ALL.draw(TOP, t, rng=1),
        rows(F, [*range(12)] * 2),
        F,
        gives=12,
        ROWS=12,
    ),
]
LOSSES = [
    Case(
        r"call lost\(..., strata='h'\); if spreading them is meant, pass pooled=True",
        lambda: draw(S(6, strata="h")).lost({"id": 0}),
        (lambda: draw(S(6, strata="h")).lost({"id": 0}, strata="h").total("x"), 20 * 6 / 5 + 57),
        (lambda: draw(S(6, strata="h")).lost({"id": 0}, pooled=True).total("x"), 84),
        warns=True,
    ),
    Case(
        "Mark all its rows, or name a finer unit=",
        lambda: clusters().lost({"id": 0}, unit="c"),
        (lambda: clusters().lost({"id": [0, 1, 2]}, unit="c").total("x"), 96),
        (lambda: clusters().lost({"id": 0}, unit="id").total("x"), 79.5),
    ),
    Case(
        "Declare the enclosing unit lost instead, or spread the loss with pooled=True",
        lambda: clusters().lost({"c": 1}),
        (lambda: clusters().lost({"c": 1}, unit="c").total("x"), 96),
        (lambda: clusters().lost({"c": 1}, pooled=True).total("x"), 96),
    ),
    Case(
        "h='a'.*spread the loss with pooled=True",
        lambda: draw(S(3, strata="h")).lost({"h": "a"}, strata="h"),
        (lambda: draw(S(3, strata="h")).lost({"h": "a"}, pooled=True).weights.sum(), 12),
    ),
]


test_the_message_names_a_remedy, test_the_remedy_works = following(LISTINGS + LOSSES)
