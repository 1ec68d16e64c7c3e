"""The order of the rows and the units' labels change nothing."""

import numpy as np
import pytest
from cases.mixed_designs import DRAWN, FRAME, READ
from support import quietly


def figures(sample):
    found = [
        sample.total("y"),
        sample.mean("y"),
        sample.quantile("y", 0.4),
        *sample.mean("y", by="responded").values(),
    ]
    return [x for e in found for x in (e.value, e.variance, e.df)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_row_order_and_labels_change_nothing(seed):
    rng = np.random.default_rng(seed)
    drawn = DRAWN[seed % 3].draw(FRAME, rng=rng)
    order = rng.permutation(len(drawn))
    table = {name: np.array(values)[order] for name, values in drawn.to_dict().items()}
    for name in "abch":
        labels = rng.permutation(1000)[table[name]]
        table[name] = [labels * 10**15, labels.astype(str), labels / 8][rng.integers(3)]
    with quietly():
        assert figures(READ[seed % 3].observe(table)) == pytest.approx(
            figures(drawn), rel=1e-9, nan_ok=True
        )
