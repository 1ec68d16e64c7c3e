"""A survey with every kind of event in its history."""

import numpy as np

import sampling_designs as sd

S = sd.SRSWOR
BLOCKS = {"block": list(range(1, 15)), "size": [3.5, 1.0] * 7, "name": list("abcdefghijklmn")}
VILLAGES = {name: sd.example_frame()[name] for name in ("block", "village", "area")}
SEEDS = {
    "none": lambda: None,
    "number": lambda: 7,
    "list": lambda: [1, 2],
    "sequence": lambda: np.random.SeedSequence(3),
    "generator": lambda: np.random.default_rng(4),
    "twister": lambda: np.random.Generator(np.random.MT19937(5)),
}


def survey(seed):
    """Every kind of event. Any draw can go through it, so it is safe with no seed."""
    design = sd.Sampford(9, unit="block", size="size") >> S(12, unit="village")
    sample = design.draw(BLOCKS, rng=seed(), stages=1).split(3, rng=seed()).combined(0, 2)
    sample = sample.lost(np.arange(6) == 1, pooled=True).resume(VILLAGES, rng=seed())
    sample = sample.adjust(np.arange(len(sample)) % 5 > 0).trim(high=1e4)
    answers = {name: sample[name] for name in ("block", "village")}
    answers["replied"] = np.arange(len(sample)) % 2 == 0
    sample = sample.attach(answers, on=["block", "village"])
    return sample.extend(sd.HansenHurwitz("replied", k=2), rng=seed())
