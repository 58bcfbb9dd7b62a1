"""A model of any origin, as named tensors in and named tensors out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Callable, Optional

import torch


@dataclass
class Subject:
    module: torch.nn.Module
    description: str
    # An example. Empty where the user has to give the shapes.
    inputs: dict = field(default_factory=dict)
    # From the inputs' tensors, in order, to the module's positional and keyword arguments.
    arrange: Callable = lambda tensors: (tensors, {})
    # The names of the open axes, by input and index. None until they are chosen.
    axes: Optional[dict] = None
    # Which of the module's outputs to keep, unless the user names them.
    usual_outputs: Callable = list
    # The name in ONNX of each output that is kept.
    outputs: dict = field(default_factory=dict)
    # Axes that the user asked for, by name, and the names that were given for the axes of outputs.
    asked_axes: set = field(default_factory=set)
    output_axes: dict = field(default_factory=dict)
    # A TorchScript module or an exported program, which an exporter takes as it is.
    captured: object = None
    # Its inputs are keywords, so that any of them can be left out.
    takes_keywords: bool = False
    # Present for a model that writes text: the Examples that give its inputs.
    generates: object = None

    def run_all(self, tensors):
        arguments, keywords = self.arrange(list(tensors))
        return named_tensors(self.module(*arguments, **keywords))

    def run(self, inputs):
        # A model may change its inputs, or return a buffer that the next run changes.
        with torch.no_grad():
            results = self.run_all(tensor.clone() for tensor in inputs.values())
        return {name: results[own].clone() for own, name in self.outputs.items()}


@dataclass
class Case:
    label: str
    inputs: dict
    outputs: dict
    # The open axis along which it differs from the example.
    axis: Optional[str] = None
    # For a model that writes text: the prompt, and the tokens that follow it step by step.
    dictated: Optional[dict] = None


def named_tensors(value, name=""):
    """The tensors within a result, in order. Anything else is left out."""
    if isinstance(value, torch.Tensor):
        return {name or "output": value}
    if isinstance(value, Mapping):
        parts = value.items()
    elif is_dataclass(value):
        parts = [(part.name, getattr(value, part.name)) for part in fields(value)]
    elif hasattr(value, "_asdict"):
        parts = value._asdict().items()
    elif isinstance(value, (tuple, list)):
        name, parts = name or "output", enumerate(value)
    else:
        return {}
    return {
        key: tensor
        for step, part in parts
        for key, tensor in named_tensors(part, f"{name}_{step}" if name else str(step)).items()
    }


def by_keyword(names, **constants):
    return lambda tensors: ((), {**dict(zip(names, tensors)), **constants})
