"""Weighting steps: `coverage`, `peers` or `speed`. See docs/weighting.md."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "weighting"))

import surveys


def coverage(draws="2000"):
    study = partial(surveys.study, draws=int(draws), variances=("unbiased", "nonnegative"))
    print("survey | variance ratio: total, mean, then non-negative | coverage: the same")
    with ProcessPoolExecutor() as pool:
        for survey, found in zip(surveys.SURVEYS, pool.map(study, surveys.SURVEYS), strict=True):
            print(survey.__name__, found[0].round(2), (100 * found[1]).round(1), flush=True)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
