"""The figures of docs/intervals.md, from real frames: python tests/skewed_coverage.py

Each case is simulated twice from one seed, so both intervals see the same draws.
"""

import warnings
from functools import cache

import numpy as np
from support import real

import sampling_designs as sd

SWISS, SCHOOLS, BURKINA = "swiss_municipalities", "apipop", "burkina_faso_eas"
DISTRICTS = sd.SRSWOR(40, unit="dnum") >> sd.SRSWOR(5)
CANTONS = sd.SRSWOR(12, unit="CT") >> sd.SRSWOR(10)
PROVINCES = sd.SRSWOR(15, unit="province") >> sd.SRSWOR(10)

# Each has a frame, a variable, a statistic and a design.
SKEWED = [
    (SWISS, "POPTOT", "total", sd.SRSWOR(50)),
    (SWISS, "POPTOT", "total", sd.SRSWOR(200)),
    (SWISS, "H00PTOT", "total", sd.SRSWOR(15, strata="REG")),
    (SWISS, "HApoly", "total", sd.SRSWOR(30)),
    (SWISS, "Surfacesbois", "mean", sd.SRSWOR(30)),
    (SWISS, "POPTOT", "total", sd.PPSWR(60, size="HApoly")),
    (SWISS, "POPTOT", "total", sd.SRSWOR(100) >> sd.Calibrate(["HApoly"])),
    (SWISS, "POPTOT", "total", CANTONS),
    (SWISS, "H00PTOT", "mean", CANTONS),
    (SCHOOLS, "api.stu", "total", DISTRICTS),
    (SCHOOLS, "api.stu", "total", sd.SRSWOR(15, unit="cnum") >> sd.SRSWOR(10)),
    (BURKINA, "population", "total", PROVINCES),
]
SYMMETRIC = [
    (SCHOOLS, "api00", "mean", sd.SRSWOR(30)),
    (SCHOOLS, "api00", "total", sd.SRSWOR(200)),
    (SCHOOLS, "meals", "mean", sd.SRSWOR(20, strata="stype")),
    (SCHOOLS, "api00", "mean", sd.PPSWR(30, unit="dnum", size=sd.Count()) >> sd.SRSWOR(5)),
    (SCHOOLS, "meals", "total", sd.PPSWR(15, unit="cnum", size=sd.Count()) >> sd.SRSWOR(10)),
    (SCHOOLS, "api00", "total", sd.SRSWOR(100) >> sd.Calibrate(["api99"])),
]


@cache
def frame_of(name):
    rows = real(name)
    columns = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    numeric = {key for key, own in columns.items() if np.char.isdigit(own).all()}
    return {key: own.astype(np.int64) if key in numeric else own for key, own in columns.items()}


def measured(case, draws):
    """The coverage of the standard and the skewed interval, and the ratio of their mean widths."""
    name, y, statistic, design = case
    plain, skewed = (
        design.simulate(frame_of(name), y, draws, 1, statistic=statistic, interval=method)
        for method in ("standard", "skewed")
    )
    return plain.acp, skewed.acp, skewed.al / plain.al


def noted(case, draws):
    """The percentage of draws whose estimate has the note on skewed scores."""
    name, y, statistic, design = case
    samples = (design.draw(frame_of(name), rng=seed) for seed in range(draws))
    notes = (getattr(sample, statistic)(y).notes for sample in samples)
    return 100 * np.mean([any("take-all" in note for note in own) for own in notes])


def main():
    warnings.simplefilter("ignore", sd.DesignWarning)
    for title, cases in (("Skewed", SKEWED), ("Symmetric", SYMMETRIC)):
        print(f"{title}: standard, skewed, ratio of widths, % of draws with the note")
        found = []
        for case in cases:
            found.append([*measured(case, 2000), noted(case, 200)])
            print("{:5.1f} {:5.1f} {:5.2f} {:5.1f} ".format(*found[-1]), *case[:3], repr(case[3]))
        print("{:5.1f} {:5.1f} {:5.2f} {:5.1f}  mean".format(*np.mean(found, axis=0)))


if __name__ == "__main__":
    main()
