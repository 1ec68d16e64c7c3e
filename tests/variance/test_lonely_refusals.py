"""Each warning about lonely units names a remedy, and the remedy works."""

from cases.four_rows import RULES, lonely
from remedies import Case, S, draw, following, mend


def single(rule=None):
    return S(population=4, lonely=rule).observe({"y": [3]})


LONELY = [
    mend(
        "Give the stage lonely= one of",
        lambda rule: lonely(rule).total("y"),
        None,
        *RULES,
        gives=42,
        warns=True,
    ),
    Case(
        r"merge chosen strata, with sample.merge_strata\(\[...\]\)",
        lambda: lonely().total("y"),
        (lambda: lonely().merge_strata(["b", "c"]), 42),
        warns=True,
    ),
    Case(
        "in a cell, so.*lonely='certainty'",
        lambda: single().total("y"),
        (lambda: single("certainty"), 12),
        warns=True,
    ),
    mend(
        "try lonely='certainty'",
        lambda rule: single(rule).total("y"),
        "center",
        "certainty",
        gives=12,
        warns=True,
    ),
    mend(
        "Use lonely='center' or 'collapse'",
        lambda rule: lonely(rule).total("y", by="h")["b"],
        "average",
        "center",
        "collapse",
        gives=12,
        warns=True,
    ),
    Case(
        "give its stage lonely=",
        lambda: draw(S(2, unit="c") >> S(1)).merge_strata([1, 2]),
        (lambda: draw(S(2, unit="c") >> S(1, lonely="collapse")), 12),
    ),
    mend(
        "Put it in one group",
        lambda groups: lonely().merge_strata(*groups),
        [["a", "b"], ["b", "c"]],
        [["a", "b", "c"]],
        gives=42,
    ),
    mend("It has 'a'. 'b'. 'c'", lambda h: lonely().merge_strata(["b", h]), "z", "c", gives=42),
]


test_the_message_names_a_remedy, test_the_remedy_works = following(LONELY)
