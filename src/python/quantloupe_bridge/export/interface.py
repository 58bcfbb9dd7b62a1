"""Settles the inputs, the open axes and the outputs, from the model's example and the user's options."""

from collections.abc import Mapping

import torch

from ..failures import BadInput, missing_modules, summary
from .sizes import padded, resized, with_sizes
from .sources import parameter_names
from .subject import by_keyword


def settle_interface(subject, request):
    shapes, types = request.get("shapes") or {}, request.get("types") or {}
    names = request.get("inputNames")
    if not subject.inputs or (
        subject.takes_keywords and names and set(names) - set(subject.inputs) and set(names) <= set(shapes)
    ):
        make_inputs(subject, names or list(shapes), shapes, types)
    elif names:
        choose_inputs(subject, names)
    for flag, given in (("--shape", shapes), ("--input-type", types)):
        require_known(flag, given, subject.inputs)
    if subject.axes is None:
        subject.axes = usual_axes(subject.inputs)
    apply_shapes(subject, shapes)
    subject.inputs.update({name: subject.inputs[name].to(getattr(torch, kind)) for name, kind in types.items()})
    choose_outputs(subject, request.get("outputNames"))
    if request.get("openAxes") is not None:
        choose_axes(subject, request["openAxes"])


def require_known(flag, names, known):
    for name in names:
        if name not in known:
            raise BadInput(f'{flag} names "{name}", which the model does not have; it has {", ".join(known)}.')


def make_inputs(subject, names, shapes, types):
    parameters = parameter_names(subject.module)
    unsized = [name for name in names if name not in shapes] if names else parameters[:1] or ["input"]
    if unsized:
        raise BadInput(
            f"The model comes without example inputs; give the shape of each, as in --shape {unsized[0]}=1,3,224,224."
        )
    tables = [part.num_embeddings for part in subject.module.modules() if isinstance(part, torch.nn.Embedding)]

    def example(name):
        is_index = len(shapes[name]) <= 2 and name.endswith(("ids", "mask", "tokens"))
        kind = getattr(torch, types.get(name, "int64" if is_index else "float32"))
        if "mask" in name:
            return padded(torch.ones(shapes[name], dtype=kind))
        return (
            torch.randn(shapes[name]).to(kind)
            if kind.is_floating_point
            else torch.randint(min(tables, default=2), shapes[name]).to(kind)
        )

    subject.inputs, subject.axes = {name: example(name) for name in names}, None
    if set(names) <= set(parameters) and not subject.captured:
        subject.arrange = by_keyword(names)
    elif set(names) == set(parameters[: len(names)]):
        subject.inputs = {name: subject.inputs[name] for name in parameters[: len(names)]}


def choose_inputs(subject, names):
    """Names that the model knows pick its inputs. Others rename them in order."""
    own = list(subject.inputs)
    if subject.takes_keywords and set(names) <= set(own):
        own, subject.arrange = names, by_keyword(names)
    elif set(names) == set(own):
        return
    elif len(names) != len(own):
        raise BadInput(
            f"--input-names has {len(names)} names, and the model takes {', '.join(own)}; give one for each."
        )
    subject.inputs = {name: subject.inputs[former] for former, name in zip(own, names)}
    if subject.axes is not None:
        subject.axes = {name: subject.axes[former] for former, name in zip(own, names)}


def usual_axes(inputs):
    """The batch, and the length of tokens. Those that the model refuses at other sizes are closed again later."""
    first = next((tensor for tensor in inputs.values() if tensor.dim() > 0), None)
    tokens = next((tensor for tensor in inputs.values() if tensor.dim() == 2 and not tensor.is_floating_point()), None)
    axes = {name: {} for name in inputs}
    for name, tensor in inputs.items():
        if tensor.dim() > 0 and len(tensor) == len(first):
            axes[name][0] = "batch_size"
        if tokens is not None and tensor.shape == tokens.shape:
            axes[name][1] = "sequence_length"
    return axes


def apply_shapes(subject, shapes):
    """The other inputs follow along the axes that they share."""
    for name, shape in shapes.items():
        if len(shape) != subject.inputs[name].dim():
            raise BadInput(
                f'--shape gives "{name}" {len(shape)} axes, and it has {subject.inputs[name].dim()}; give a size for each.'
            )
        subject.inputs = with_sizes(subject, {axis_name: shape[axis] for axis, axis_name in subject.axes[name].items()})
    subject.inputs.update({name: resized(subject.inputs[name], shape) for name, shape in shapes.items()})


def choose_outputs(subject, names):
    """As with inputs, but those that are not renamed stay."""
    try:
        with torch.no_grad():
            own = list(subject.run_all(tensor.clone() for tensor in subject.inputs.values()))
    except Exception as error:
        if missing_modules(error):
            raise
        given = ", ".join(
            f"{name} {str(tensor.dtype)[6:]}{list(tensor.shape)}" for name, tensor in subject.inputs.items()
        )
        raise BadInput(
            f"PyTorch cannot run the model on {given} ({summary(error)}); give fitting inputs with --shape and --input-type."
        ) from error
    if not own:
        raise BadInput("The model returns no tensor; export one that does.")
    if names and set(names) <= set(own) and not subject.captured:
        subject.outputs = {name: name for name in names}
    else:
        usual = subject.usual_outputs(own)
        subject.outputs = dict(usual) if isinstance(usual, Mapping) else {name: name for name in usual}
        if len(names or ()) > len(usual):
            raise BadInput(
                f"--output-names has {len(names)} names, and the model gives {', '.join(own)}; give no more than that."
            )
        subject.outputs.update(zip(usual, names or ()))
    # ONNX has one set of names for both.
    subject.outputs = {key: name + "_out" if name in subject.inputs else name for key, name in subject.outputs.items()}


def choose_axes(subject, asked):
    require_known("--open-axes", [each["of"] for each in asked], [*subject.inputs, *subject.outputs.values()])
    usual, subject.axes = subject.axes, {name: {} for name in subject.inputs}
    sizes = {}
    for each in asked:
        owner, axis = each["of"], each["axis"]
        if owner not in subject.inputs:
            subject.output_axes.setdefault(owner, {})[axis] = each.get("name")
            continue
        shape = subject.inputs[owner].shape
        if axis >= len(shape):
            raise BadInput(f'--open-axes names axis {axis} of "{owner}", which has {len(shape)}; count them from 0.')
        name = each.get("name") or usual[owner].get(axis, f"{owner}_{axis}")
        if sizes.setdefault(name, shape[axis]) != shape[axis]:
            raise BadInput(
                f'The axes named "{name}" have the sizes {sizes[name]} and {shape[axis]}; give them different names.'
            )
        subject.axes[owner][axis] = name
    subject.asked_axes = set(sizes)
