"""A survey whose households are listed after its villages are drawn."""

import numpy as np

import sampling_designs as sd

HOUSEHOLDS = sd.example_frame("household")
VILLAGES = {k: v for k, v in sd.example_frame().items() if k != "responded"}


def only(table, kept):
    return {name: np.asarray(values)[kept] for name, values in table.items()}


def listing(sample, table, *key):
    chosen = set(zip(*(sample[name] for name in key), strict=True))
    return only(
        table, [path in chosen for path in zip(*(table[name] for name in key), strict=True)]
    )


def figures(sample, y="income"):
    total = sample.total(y)
    return total.value, *total.components
