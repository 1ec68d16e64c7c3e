"""Simulations on real frames, whose figures the docs quote: python tests/real_studies.py"""

import numpy as np
from support import quietly, real

import sampling_designs as sd
from sampling_designs.tables.readers import read_table

NAMES = ["RHC, SRSWOR, RHC, SRSWOR", "PPSWR, SRSWOR, SRSWOR", "SRSWOR, HansenHurwitz"]


def headline_study(rows, which):
    """2,000 draws of one of the three headline designs."""
    frame = {name: [row[name] for row in rows] for name in rows[0]}
    if "api00" in frame:
        y, top, middle, inner, size = "api00", "cnum", "dnum", "dnum", sd.Count()
        outer, frame["responded"] = top, frame["sch.wide"]
    else:
        y, top, middle, size = "Surfacescult", "CT", "COM", sd.Sum("HApoly")
        outer, inner, frame["responded"] = "REG", "CT", [int(x) > 500 for x in frame["POPTOT"]]
    designs = [
        sd.RHC(12, unit=top, size=size)
        >> sd.SRSWOR(9, unit=top)
        >> sd.RHC(6, unit=middle, size=size)
        >> sd.SRSWOR(4, unit=middle),
        sd.PPSWR(10, unit=outer, size=size) >> sd.SRSWOR(3, unit=inner) >> sd.SRSWOR(4),
        sd.SRSWOR(300) >> sd.HansenHurwitz("responded", k=3),
    ]
    return designs[which].simulate(frame, y, 2000, rng=1)


def coverage(design, rows, draws=2000):
    """How often 95% intervals cover, for four kinds of statistic."""
    frame, rng = read_table(rows), np.random.default_rng(1)
    whole = sd.Census().draw(frame)
    totals = {"api99": whole.total("api99").value}
    statistics = {
        "mean api00 of high schools": lambda s: s.mean("api00", by="stype")["H"],
        "share with awards": lambda s: s.proportion("awards")["Yes"],
        "median api00": lambda s: s.quantile("api00", 0.5),
        "calibrated total api00": lambda s: s.calibrate(totals, population=len(whole)).total(
            "api00"
        ),
    }
    truths, hits = [statistic(whole).value for statistic in statistics.values()], []
    with quietly():
        for _ in range(draws):
            sample = design.draw(frame, rng=rng)
            intervals = [statistic(sample).ci() for statistic in statistics.values()]
            hits.append(
                [low <= truth <= high for (low, high), truth in zip(intervals, truths, strict=True)]
            )
    return dict(zip(statistics, (100 * np.mean(hits, axis=0)).round(1).tolist(), strict=True))


if __name__ == "__main__":
    for file in ("apipop", "swiss_municipalities"):
        for which, name in enumerate(NAMES):
            s = headline_study(real(file), which)
            print(
                f"{file} | {name} | truth {s.truth:,.0f} | mean {s.truth + s.bias:,.0f} "
                f"+- {s.errors['bias']:,.0f} | variance {s.variance:.4g} +- "
                f"{s.errors['variance']:.2g}"
                f" | mean estimate {s.mean_variance:.4g} +- {s.errors['mean_variance']:.2g}"
            )
    for design in (
        sd.SRSWOR(100, strata="stype"),
        sd.RHC(60, unit="dnum", size=sd.Count()) >> sd.SRSWOR(5),
    ):
        print(design, coverage(design, real("apipop")))
