"""Each refusal of a calibration names a remedy, and the remedy works."""

from cases.four_rows import GAP, G, H, T, sample
from remedies import Case, following, mend

CALIBRATION = [
    mend(
        "Leave that out",
        lambda more: sample(z=[0] * 4).calibrate({"h": H} | more),
        {"z": 5},
        {},
        gives=33,
    ),
    mend(
        "Drop one of them",
        lambda names: sample(z=T["x"]).calibrate(dict(zip(names, (16, 17), strict=False))),
        "xz",
        "x",
        "z",
        gives=24,
    ),
    Case(
        "Widen the bounds, merge small cells, or check the totals",
        lambda: sample().calibrate({"h": {"a": 2, "b": 6}}, bounds=(0.8, 1.2)),
        (lambda: sample().calibrate({"h": {"a": 2, "b": 6}}, bounds=(0.4, 2)), 30),
        (lambda: sample(h=["ab"] * 4).calibrate({"h": {"ab": 8}}, bounds=(0.8, 1.2)), 24),
        (lambda: sample().calibrate({"h": {"a": 4, "b": 4}}, bounds=(0.8, 1.2)), 24),
    ),
    mend(
        "no positive count.*Add them",
        lambda N: sample().poststratify("h", N),
        {"a": 4},
        H,
        gives=33,
    ),
    Case(
        "Merge each with a neighbour",
        lambda: sample().poststratify("h", {"a": 4, "b": 5, "c": 1}),
        (lambda: sample(h=["a", "a", "bc", "bc"]).poststratify("h", {"a": 4, "bc": 6}), 33),
    ),
    mend(
        "Scale them to one population",
        lambda g: sample().rake({"h": H, "g": g}),
        {"p": 1, "q": 1},
        G,
        gives=33,
    ),
    mend(
        "missing or infinite.*Fill it in",
        lambda x: sample(x=x).calibrate({"x": 16}),
        GAP,
        T["x"],
        gives=24,
    ),
    Case(
        "4, and the limit is 3. Merge cells, or give crossed",
        lambda: sample().poststratify(["h", "g"], {(h, g): 2 for h in H for g in G}),
        (lambda: sample().poststratify("h", H), 33),
        (lambda: sample().rake({"h": H, "g": G}), 33),
        CONSTRAINTS=3,
    ),
    Case(
        "3, and the limit is 2. Merge cells, or give crossed",
        lambda: sample().calibrate({"h": H, "g": G}),
        (lambda: sample().poststratify("h", H), 33),
        CONSTRAINTS=2,
    ),
]


test_the_message_names_a_remedy, test_the_remedy_works = following(CALIBRATION)
