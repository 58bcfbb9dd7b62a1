"""Runs the model in PyTorch at several sizes of each open axis."""

import torch

from .. import channel
from ..failures import summary
from .subject import Case

# Convolutional networks often need sides that are multiples of this.
STRIDE = 32


def resized(tensor, shape):
    """Repeats or cuts the values. A longer axis keeps its last element last, since that may be an end token."""
    for axis, size in enumerate(shape):
        length = tensor.shape[axis]
        if size != length and length > 0:
            places = torch.arange(size) % (length if axis == 0 else max(length - 1, 1))
            if axis > 0 and size > 1:
                places[-1] = length - 1
            tensor = tensor.index_select(axis, places)
    return tensor


def with_sizes(subject, sizes):
    return {
        name: resized(tensor, [sizes.get(subject.axes[name].get(axis), size) for axis, size in enumerate(tensor.shape)])
        for name, tensor in subject.inputs.items()
    }


def sizes_of(subject, inputs):
    return {name: inputs[owner].shape[axis] for owner, axes in subject.axes.items() for axis, name in axes.items()}


def close_axes(subject, names):
    subject.axes = {
        owner: {axis: name for axis, name in axes.items() if name not in names} for owner, axes in subject.axes.items()
    }


def padded(mask):
    """Models take a short cut where nothing is masked, and a trace would keep that."""
    if mask.dim() in (2, 3) and bool((mask == 1).all()):
        mask = mask.clone()
        mask[-1, ..., mask.shape[-1] - mask.shape[-1] // 4 :] = 0
    return mask


def varied(inputs):
    """Other values in the same range, which show whatever a trace has taken for a constant."""

    def vary(name, tensor):
        if tensor.dim() == 0:
            return tensor
        if "mask" in name:
            return padded(tensor)
        # A vector of integers more likely holds lengths than tokens.
        return tensor.flip(-1) * 0.9 if tensor.is_floating_point() else tensor.roll(int(tensor.dim() > 1), -1)

    return {name: vary(name, tensor) for name, tensor in inputs.items()}


def candidates(size, is_batch):
    """Smaller sizes and larger ones. The first of each list that the model takes is used."""
    if is_batch:
        return [1], [size + 1, 2 * size]
    step = STRIDE * max(size // STRIDE // 8, 1) if size >= 2 * STRIDE else max(size // 3, 1)
    return [size - step, size // 2], [size + step, size * 2, size + 1]


def reference_cases(subject):
    """The example comes first. Closes the axes along which PyTorch takes no other size."""
    cases = [Case("as exported", subject.inputs, subject.run(subject.inputs))]
    cases.append(try_case(subject, "other values", varied(subject.inputs))[0])
    for name, size in sizes_of(subject, subject.inputs).items():
        is_batch = any(axes.get(0) == name for axes in subject.axes.values())
        found, reason = [], None
        for others in candidates(size, is_batch):
            for other in (other for other in others if 0 < other != size):
                case, reason = try_case(subject, f"{name} {other}", with_sizes(subject, {name: other}), name)
                if case:
                    found.append(case)
                    break
        cases += found
        if not found and name in subject.asked_axes:
            channel.warn(f'PyTorch takes no other size than {size} for "{name}" ({reason}), so no other was verified.')
        elif not found:
            channel.warn(f'The axis "{name}" is fixed at {size}, since PyTorch takes no other size ({reason}).')
            close_axes(subject, [name])
    return [case for case in cases if case]


def try_case(subject, label, inputs, axis=None):
    try:
        return Case(label, inputs, subject.run(inputs), axis), None
    except Exception as error:
        return None, summary(error)


def output_axes(subject, cases):
    """An axis of an output that follows one of the inputs' gets its name."""
    seen = [sizes_of(subject, case.inputs) for case in cases]
    names = {tuple(sizes[name] for sizes in seen): name for name in seen[0]}
    axes = {}
    for output in cases[0].outputs:
        axes[output] = {}
        asked = subject.output_axes.get(output, {})
        for axis in range(min(case.outputs[output].dim() for case in cases)):
            sizes = tuple(case.outputs[output].shape[axis] for case in cases)
            if len(set(sizes)) > 1 or axis in asked:
                axes[output][axis] = asked.get(axis) or names.get(sizes, f"{output}_{axis}")
    return axes
