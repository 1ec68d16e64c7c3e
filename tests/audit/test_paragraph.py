"""The methods paragraph."""

import numpy as np
from cases.whole_survey import SEEDS, survey

import sampling_designs as sd

S = sd.SRSWOR


def test_methods_describe_a_loss_as_a_loss():
    text = survey(SEEDS["number"]).methods()
    assert "At stage 3, 1 of 6 block units were lost." in text and "SRSWOR" not in text
    assert "Sampford 1967" in text and "Hansen and Hurwitz 1946" in text
    assert text.index("stage 4") < text.index("adjusted for nonresponse") < text.index("stage 5")


def test_methods_keep_names_as_text():
    name = "<b>*a*</b>\n[x](y) _b_ snake_case"
    text = S(2, unit=name).draw({name: [1, 2, 3]}, rng=1).methods()
    assert r"\<b\>\*a\*\</b\>\\n\[x\](y) \_b\_ snake_case units" in text


def test_methods_says_only_what_is_true_of_the_sample(villages):
    def words(design, frame=villages):
        return design.draw(frame, rng=1).methods()

    assert "unbiased second moment" in words(sd.SRSWOR(9))
    assert "unbiased" not in words(sd.Systematic(9)).replace("for an unbiased estimator", "")
    hits = sd.SRSWR(30, unit="block").draw(villages, rng=1)
    assert "30 hits on block units" in hits.methods()
    assert f"on {len(set(hits['block']))} different units" in hits.methods()
    given = villages | {"p": np.full(510, 0.1)}
    assert "probabilities in p" in words(sd.Poisson(size="area", inclusion="p"), given)
    assert "proportional to area" in words(sd.Poisson(9, size="area", inclusion="p"), given)

    thin = (sd.SRSWOR(5, unit="block") >> sd.SRSWOR(4, pooled=True)).draw(villages, rng=1)
    blocks = sorted(set(thin["block"].tolist()))
    lost = thin.lost({"block": blocks[0]}, unit="block").methods()
    assert f"1 of the {len(blocks)} block units that still had rows were lost" in lost
