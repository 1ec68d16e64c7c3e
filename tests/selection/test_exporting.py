"""An exported sample reads back as it was drawn."""

import functools
import operator

import attrs
import chains
import numpy as np
import pytest
from support import quietly

import sampling_designs as sd


def readable(stage, number, with_population):
    """The stage with the keywords that read its own export."""
    names = {
        sd.PPSWR: ["probability", "draw"],
        sd.SRSWR: ["population", "draw"],
        sd.RHC: ["population", "probability", "group_probability"],
        sd.Poisson: ["inclusion"],
    }.get(type(stage), ["population"])
    return attrs.evolve(
        stage, **{n: f"stage{number}_{n}" for n in names if with_population or n != "population"}
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(100), 189, 780, 1960])
def test_observing_an_export_agrees_with_the_draw_or_says_why_not(seed):
    rng = np.random.default_rng(seed)
    stages = [s for s in chains.random_chain(rng).stages if not isinstance(s, sd.HansenHurwitz)]
    drawn = functools.reduce(operator.rshift, stages).draw(chains.FRAME, rng=rng)
    first = [all(s.unit != stage.unit for s in stages[:k]) for k, stage in enumerate(stages)]
    reading = [readable(s, k + 1, first[k] or seed % 2) for k, s in enumerate(stages)]
    with quietly():
        try:
            total = functools.reduce(operator.rshift, reading).observe(drawn.to_dict()).total("y")
        except sd.DesignError as error:
            problem = str(error)
        else:
            expected = drawn.total("y")
            same = np.allclose(
                [total.value, total.variance], [expected.value, expected.variance], atol=1e-6
            )
            problem = "" if same else " ".join(total.notes)
    assert not problem or (seed % 2 == 0 and "its population" in problem)
