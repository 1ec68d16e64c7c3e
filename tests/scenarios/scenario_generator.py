"""A scenario is a frame, a design, the steps of a survey that uses it, and a question."""

from typing import NamedTuple

from scenario_chooser import Chooser
from scenario_designs import chain, make_parts
from scenario_frames import make_frame
from scenario_questions import Question, make_question
from scenario_steps import make_steps

import sampling_designs as sd

TINY = 0.03  # their share; listing every sample takes many times as long as the rest


class Scenario(NamedTuple):
    seed: int
    frame: dict
    design: sd.Design
    units: tuple  # those that every row's path samples, with None for rows
    steps: list
    question: Question


def make_scenario(choose, tiny=None, seed=0):
    frame = make_frame(choose, choose.chance(TINY) if tiny is None else tiny)
    parts = make_parts(choose, frame)
    design, units = chain(part for part, _ in parts), parts[-1][1]
    steps = make_steps(choose, frame, parts)
    return Scenario(seed, frame, design, units, steps, make_question(choose))


def scenario(seed, tiny=None):
    return make_scenario(Chooser(seed), tiny, seed)
