"""What `dir` offers on a stage."""

import pydoc

import attrs
import pytest

import sampling_designs as sd
from sampling_designs import stages


def offered(value):
    return {name for name in dir(value) if not name.startswith("_")}


@pytest.mark.parametrize("name", stages.__all__)
def test_a_stage_offers_its_keywords_and_a_designs_methods(name):
    kind = getattr(stages, name)
    names = offered(object.__new__(kind))
    keywords = {field.name for field in attrs.fields(kind) if not field.name.startswith("_")}
    assert keywords | {"draw", "observe", "plan", "summary"} <= names
    assert len(names) <= 30 and not names & {"select", "weigh", "outcomes"}


def test_a_plugins_keywords_are_offered_even_if_one_has_a_hooks_name():
    @attrs.frozen
    class Mine(sd.SRSWOR):
        spacing: int = 2
        replace: bool = False

    assert offered(Mine(2)) - offered(sd.SRSWOR(2)) == {"spacing", "replace"}


def test_the_hooks_still_work_and_have_help():
    stage = sd.SRSWOR(2)
    assert stage.fixed_size and {"weigh", "outcomes", "fixed_size"} <= offered(sd.SRSWOR)
    assert "exact_moments(self" in pydoc.render_doc(stage, renderer=pydoc.plaintext)
