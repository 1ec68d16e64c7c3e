"""R survey's models and tables, and the samples behind them."""

import numpy as np
from support import close, from_r, real

import sampling_designs as sd

DESIGNS = ["apistrat", "apiclus1", "apiclus2", "jackknife", "fay"]


def in_r(name):
    return close(from_r(name, "r_models"), 1e-6)


def replicate_file(**keywords):
    rows = real("apistrat")
    table = {name: [row[name] for row in rows] for name in rows[0]}
    number, weight = (np.array(table[name], float) for name in ("snum", "pw"))
    table |= {f"pw{r}": weight * (1 + 0.5 * np.sign(np.sin(number * r))) for r in range(1, 17)}
    return sd.Replicated(weight="pw", replicates="pw", **keywords).observe(table)


def of_test(test):
    return [test.statistic, *test.df, test.p_value]


SMALL = sd.SRSWOR(population=100).observe(
    {
        "y": [0, 1, 0, 1, 1, 1, 0, 1],
        "x": [1, 5, 2, 4, 8, 7, 3, 6],
        "twice": [2, 10, 4, 8, 16, 14, 6, 12],
        "z": [3, 1, 4, 1, 5, 9, 2, 6],
        "g": list("aaabbbaa"),
    }
)
