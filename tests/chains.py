"""Random chains of stages on one nested frame."""

import numpy as np
from support import nested_frame

import sampling_designs as sd

FRAME = nested_frame(7, 6, 5, 4)
FRAME |= {f"{name}_half": FRAME[name] % 2 for name in "abcd"}
FRAME["domain"] = np.random.default_rng(1).integers(3, size=len(FRAME["y"]))


def random_chain(rng):
    stages, used = [], []
    for _ in range(rng.integers(1, 8)):
        again = used and (len(used) == 4 or rng.random() < 0.45)
        unit = str(rng.choice(used)) if again else "abcd"[len(used)]
        used += [] if again else [unit]
        where = {"unit": unit, "pooled": bool(rng.random() < 0.2)}
        if rng.random() < 0.25:
            where["strata"] = f"{unit}_half"
        n, size = (
            int(rng.integers(2, 4)) * (3 if where["pooled"] and unit != "a" else 1),
            f"{unit}_size",
        )
        choices = [
            sd.SRSWOR(n, **where),
            sd.SRSWOR(n, **where),
            sd.SRSWR(n, **where),
            sd.PPSWR(n, size=size, **where),
            sd.RHC(n, size=size, **where),
            sd.Poisson(n, size=size, **where),
        ]
        if stages and stages[-1].unit == "d":
            choices.append(sd.HansenHurwitz("responded", k=2, pooled=where["pooled"]))
        stages.append(choices[rng.integers(len(choices))])
    design = stages[0]
    for stage in stages[1:]:
        design = design >> stage
    return design
