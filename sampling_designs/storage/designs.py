"""A design as JSON values: its stages by name, with their arguments."""

from __future__ import annotations

from typing import Any

from ..arguments.values import arguments
from ..design import Chain, Design, Only, Stratified, steps_of, written_out
from ..errors import DesignError, warn
from ..plugins import saved_name, saved_stage
from ..replicated import Replicated
from ..size_strata import SizeStrata
from ..stage import Stage
from ..step import Step
from ..surveying import Ahead
from .encoding import MissingStageError, decode, decode_step, encode, encode_step


def encode_design(design: Design) -> dict[str, Any]:
    """A design as JSON values. A recipe is saved as the stages that it stands for."""
    if type(design) is Replicated:
        return {"replicated": _encode_arguments(design)}
    if type(design) is SizeStrata:
        return {"size_strata": _encode_arguments(design)}
    if isinstance(design, Stage):
        return _encode_stage(design)
    if isinstance(design, Step) and design.compose() is design:
        return encode_step(design)
    if isinstance(design, Chain):
        return {"chain": [encode_design(part) for part in design.parts]}
    if isinstance(design, Stratified):
        branches = [[encode(label), encode_design(d)] for label, d in design.designs.items()]
        return {"stratified": design.column, "designs": branches}
    if isinstance(design, Only):
        return {"only": design.column, "design": encode_design(design.design)}
    return encode_design(written_out(design))


def decode_design(data: Any) -> Design:
    """Rebuild the design that `encode_design` wrote."""
    if "chain" in data:
        return Chain(tuple(map(decode_design, data["chain"])))
    if "stratified" in data:
        branches = {decode(label): decode_design(d) for label, d in data["designs"]}
        return Stratified(data["stratified"], branches)
    if "replicated" in data:
        return Replicated(**_decode_arguments(data["replicated"]))
    if "size_strata" in data:
        return SizeStrata(**_decode_arguments(data["size_strata"]))
    if "step" in data:
        return decode_step(data)
    if "only" in data:
        return Only(data["only"], decode_design(data["design"]))
    return _decode_stage(data)


def encode_ahead(ahead: tuple[Ahead, ...]) -> dict[str, Any]:
    """The file's entry for the design's steps that a sample has still to go through, if any."""
    return {"ahead": [encode(own.known) for own in ahead]} if ahead else {}


def decode_ahead(data: Any, design: Design) -> tuple[Ahead, ...]:
    known = list(map(decode, data.get("ahead", ())))
    placed = steps_of(design)[-len(known) :] if known else []
    return tuple(Ahead(own.step, its) for own, its in zip(placed, known, strict=True))


def _encode_stage(stage: Stage) -> dict[str, Any]:
    """A stage's registered name and its arguments. It warns if the class is not registered."""
    name = saved_name(type(stage))
    if saved_stage(name) is None:
        warn(f"The file will load only where {name} is registered: sd.registry.register({name}).")
    elif saved_stage(name) is not type(stage):
        raise DesignError(
            f"another stage is registered as {name!r}. Rename this class; or, if it is a new "
            "version of that one, register it again."
        )
    return {"stage": name, "arguments": _encode_arguments(stage)}


def _decode_stage(data: Any) -> Stage:
    """Rebuild a stage from the registered class of its name. No module is ever named."""
    name = data["stage"]
    if (stage := saved_stage(name)) is None:
        raise MissingStageError(
            f"it uses the stage {name!r}, which is not registered. Install the plugin that "
            "provides it, or call sd.registry.register() on its class, and load again."
        )
    return stage(**_decode_arguments(data["arguments"]))


def _encode_arguments(stage: Stage) -> dict[str, Any]:
    return {key: encode(value) for key, value in arguments(stage).items()}


def _decode_arguments(data: Any) -> dict[str, Any]:
    return {key: decode(value) for key, value in data.items()}
