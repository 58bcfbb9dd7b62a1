"""Loads a checkpoint folder, a saved file or a function's model."""

import inspect
import json
import os
import pickle
import sys
import zipfile
from collections.abc import Mapping

import torch
from torch.utils import _pytree as pytree

from ..failures import BadInput, summary
from ..scripts import call_with, find_function, functions_of, guarded, load_script
from .subject import Subject, named_tensors


def load_subject(request):
    source = request["source"]
    script = request.get("script") and load_script(request["script"], request.get("importFrom"))
    if script and (request.get("function") or source == request["script"]):
        subject = from_function(script, request)
    elif os.path.isdir(source):
        subject = from_folder(source, request)
    else:
        subject = from_file(source, request)
    if request.get("inputsFunction"):
        take_example(subject, call_with(find_function(script, request["inputsFunction"]), subject.module))
    return subject


def from_folder(folder, request):
    with open(os.path.join(folder, "config.json"), encoding="utf-8") as file:
        config = guarded("Reading config.json", json.load, file)
    if "timm" in request["needs"]:
        from .timm_checkpoint import load_timm

        return load_timm(folder, config)
    from .transformers_checkpoint import load_transformers

    return load_transformers(folder, request)


def from_function(script, request):
    name = request.get("function")
    if not name:
        known = [each for each in functions_of(script) if inspect.isfunction(getattr(script, each))]
        known = [each for each in known if each != request.get("inputsFunction")]
        if len(known) != 1:
            choice = f"name one of {', '.join(known)} with --function" if known else "add one that returns the model"
            raise BadInput(f"{script.__file__} has {len(known)} functions; {choice}.")
        name = known[0]
    function = find_function(script, name)
    if request["source"] != request["script"]:
        result = call_with(function, request["source"])
    else:
        # Olive gives a loader the path of its model, also where there is none.
        parameters = inspect.signature(function).parameters.values()
        needs_path = any(p.default is p.empty and p.kind is p.POSITIONAL_OR_KEYWORD for p in parameters)
        result = call_with(function, *([None] if needs_path else []))
    module, example = result if isinstance(result, tuple) and len(result) == 2 else (result, None)
    if not isinstance(module, torch.nn.Module):
        raise BadInput(
            f'The function "{name}" returned a {type(module).__name__}; return a torch.nn.Module, or a pair of that and example inputs.'
        )
    subject = from_module(module)
    if example is not None:
        take_example(subject, example)
    return subject


def from_module(module):
    if isinstance(module, torch.jit.ScriptModule):
        return Subject(module.eval().cpu(), f"{module.original_name}, in TorchScript", captured=module)
    return Subject(module.eval().cpu(), type(module).__name__)


def from_file(file, request):
    members = zipfile.ZipFile(file).namelist() if zipfile.is_zipfile(file) else []
    if any(name.endswith(("models/model.json", "serialized_exported_program.json")) for name in members):
        return from_program(guarded(f"Loading {file}", torch.export.load, file))
    if any(name.endswith("constants.pkl") for name in members):
        return from_module(guarded(f"Loading {file}", torch.jit.load, file, map_location="cpu"))
    is_trusted = request["allowScripts"]
    if is_trusted:
        # A pickled model names its class, whose module is most often beside it.
        sys.path.append(os.path.dirname(file))
    try:
        loaded = torch.load(file, map_location="cpu", weights_only=not is_trusted)
    except ModuleNotFoundError:
        raise
    except Exception as error:
        if isinstance(error, pickle.UnpicklingError) and "GLOBAL" in str(error):
            raise BadInput(
                f"{file} is a pickle, and loading it runs code; if you trust it, add --allow-scripts."
            ) from error
        raise BadInput(
            f"PyTorch cannot read {file} ({summary(error)}); give a checkpoint folder, a whole torch.export or TorchScript file, or a script."
        ) from error
    if not isinstance(loaded, torch.nn.Module):
        raise BadInput(
            f"{file} holds weights but no model; name a function that loads them with --script and --function."
        )
    return from_module(loaded)


def from_program(program):
    subject = Subject(program.module(), "A torch.export program", captured=program)
    if program.example_inputs is None:
        raise BadInput("The program holds no example inputs; save it again with them.")
    tensors = [leaf for leaf in pytree.tree_leaves(program.example_inputs) if isinstance(leaf, torch.Tensor)]
    subject.arrange = arrangement_of(program.example_inputs)
    nodes = [
        node
        for node in program.graph.nodes
        if node.op == "placeholder" and node.name in program.graph_signature.user_inputs
    ]
    shapes = {node.name: node.meta["val"].shape for node in nodes if isinstance(node.meta.get("val"), torch.Tensor)}
    subject.inputs = dict(zip(shapes, tensors))
    # The program has settled which axes are open, and which of them are equal.
    names = {}
    subject.axes = {
        name: {
            axis: names.setdefault(
                str(size), f"{name}_{axis}" if axis or "batch_size" in names.values() else "batch_size"
            )
            for axis, size in enumerate(shape)
            if not isinstance(size, int)
        }
        for name, shape in shapes.items()
    }
    return subject


def take_example(subject, example):
    """One tensor, a tuple of arguments or a mapping of keywords."""
    is_keywords = isinstance(example, Mapping)
    arguments = () if is_keywords else tuple(example) if isinstance(example, (tuple, list)) else (example,)
    keywords = dict(example) if is_keywords else {}
    names = parameter_names(subject.module)
    names += [f"input_{index}" for index in range(len(names), len(arguments))]
    subject.inputs = named_tensors({**dict(zip(names, arguments)), **keywords})
    subject.arrange = arrangement_of((arguments, keywords))
    subject.axes = subject.generates = None
    subject.takes_keywords = False
    if not subject.inputs:
        raise BadInput("The example inputs hold no tensor; give a tensor, a tuple of them or a dictionary.")


def arrangement_of(example):
    """Puts other tensors in the places of the example's, and keeps whatever else it holds."""
    leaves, structure = pytree.tree_flatten(example)

    def arrange(tensors):
        rest = iter(tensors)
        return pytree.tree_unflatten(
            [next(rest) if isinstance(leaf, torch.Tensor) else leaf for leaf in leaves], structure
        )

    return arrange


def parameter_names(module):
    if isinstance(module, torch.jit.ScriptModule):
        return [argument.name for argument in module.forward.schema.arguments[1:]]
    parameters = inspect.signature(module.forward).parameters.values()
    return [p.name for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
