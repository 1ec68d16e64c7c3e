"""The variance after imputing, on California's schools: python tests/imputed_schools.py

Each school gives its score with a chance that depends on its type. The variances are averaged over
samples and responses, and compared with that of the estimates.
"""

import numpy as np
from support import quietly, real

import sampling_designs as sd

RESPOND = sd.Respond("p")
CALIBRATE = sd.Calibrate(["meals", "stype"])
#: What comes before the imputation, and after it.
SURVEYS = {
    "n = 200": (sd.SRSWOR(200), None),
    "n = 3,000": (sd.SRSWOR(3000), None),
    "a census": (sd.Census(), None),
    "two stages": (sd.PPSWR(40, unit="dnum", size=sd.Count()) >> sd.SRSWOR(6), None),
    "calibrated first": (sd.SRSWOR(300) >> CALIBRATE, None),
    "calibrated afterwards": (sd.SRSWOR(300), CALIBRATE),
}


def schools():
    rows = real("apipop")
    frame = {
        name: np.array([float(row[name]) for row in rows])
        for name in ("api00", "api99", "meals", "dnum")
    }
    kind = np.array([row["stype"] for row in rows])
    return frame | {"stype": kind, "p": np.where(kind == "E", 0.7, 0.6)}


def study(survey, method, draws):
    """The mean estimated variance over the simulated one, and the coverage of 95% intervals."""
    before, after = SURVEYS[survey]
    x = () if method == "mean" else "api99"
    design = before >> RESPOND >> sd.Impute("api00", method, x=x, by="stype", responded="responded")
    found = (design >> after if after else design).simulate(schools(), "api00", draws, rng=1)
    return found.mean_variance / found.variance, found.acp


if __name__ == "__main__":
    for survey in SURVEYS:
        with quietly():
            found = [study(survey, method, 2000) for method in ("mean", "ratio", "regression")]
        print(survey, *(f"| {ratio:.2f} ({covered:.1f})" for ratio, covered in found), flush=True)
