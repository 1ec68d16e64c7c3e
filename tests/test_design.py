"""Designs of the user's own, through compose()."""

import dataclasses
import pickle

import attrs
import pytest
from support import close, nested_frame, refused

import sampling_designs as sd

STAGES = sd.SRSWOR(2, unit="a") >> sd.SRSWOR(2)


class Plain(sd.Design):
    def __init__(self, n):
        self.n = n

    def compose(self):
        return sd.SRSWOR(self.n, unit="a") >> sd.SRSWOR(2)


@attrs.frozen
class Frozen(sd.Design):
    n: int
    compose = Plain.compose


@dataclasses.dataclass
class Data(sd.Design):
    n: int
    compose = Plain.compose


@pytest.mark.parametrize("recipe", [Plain(2), Frozen(2), Data(2)], ids=repr)
def test_a_recipe_works_wherever_a_design_does(recipe, tmp_path):
    frame, name = nested_frame(3, 3), f"{type(recipe).__name__}(n=2)"
    assert repr(recipe) == name and name in repr(recipe.summary(frame))
    assert repr(recipe >> sd.Census()) == f"{name} >> Census()"
    assert recipe == STAGES and STAGES == recipe and recipe.stages == STAGES.stages
    assert recipe.moments(frame, "y").variance == STAGES.moments(frame, "y").variance
    assert recipe.plan(frame, "y").coefficients == STAGES.plan(frame, "y").coefficients
    assert len(recipe.enumerate(frame)) == 27 and list(sd.compare([recipe], frame, "y", 5)) == [
        name
    ]

    sample = recipe.draw(frame, rng=1)
    assert sample.design is recipe and pickle.loads(pickle.dumps(sample)).design == recipe
    assert sample["y"].tolist() == STAGES.draw(frame, rng=1)["y"].tolist()
    assert repr(sample.subsample(sd.Census()).design).startswith(name)
    assert len(recipe.draw(frame, stages=1).subsample(sd.Census(unit="a")).resume()) == 4
    sample.save(tmp_path / "sample.json")
    assert repr(sd.load(tmp_path / "sample.json").design) == repr(STAGES)


def test_a_recipe_inside_a_stratified_is_saved_as_its_stages(tmp_path):
    frame = nested_frame(6, 3)
    frame["half"] = frame["a"] % 2
    sample = sd.Stratified("half", {0: Plain(2), 1: sd.Census()}).draw(frame, rng=1)
    sample.save(tmp_path / "sample.json")
    loaded = sd.load(tmp_path / "sample.json")
    assert loaded.design == sd.Stratified("half", {0: STAGES, 1: sd.Census()})
    assert loaded.total("y").variance == close(sample.total("y").variance)
    assert hash(Plain(2)) == hash(STAGES)


def test_changing_a_recipe_does_not_change_its_samples():
    recipe = Plain(2)
    sample = recipe.draw(nested_frame(3, 3), rng=1)
    recipe.n = 3
    assert sample.design == STAGES


@pytest.mark.parametrize("compose", [lambda self: None, lambda self: self >> sd.Census()])
def test_compose_must_give_other_designs(compose):
    with refused(r"what compose\(\) returns must be other designs"):
        type("Odd", (sd.Design,), {"compose": compose})().draw(nested_frame(3))


def test_recipes_that_print_alike_are_all_compared():
    hidden = type("Hidden", (Plain,), {"__repr__": lambda self: "Hidden()"})
    assert len(sd.compare([hidden(2), hidden(3)], nested_frame(3, 3), "y", 5)) == 2
