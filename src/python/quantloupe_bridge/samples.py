"""Saves what a data loader of Olive's gives, one file for each batch."""

import os
from collections.abc import Mapping

import numpy

from . import channel
from .arrays import save_arrays, to_array
from .failures import BadInput
from .scripts import call_with, find_function, guarded, load_script

# Some loaders never end.
MOST_BATCHES = 2048
MOST_BYTES = 2 << 30


def run(request):
    loader, names = request["loader"], request["inputs"]
    function = find_function(load_script(loader["script"], loader.get("importFrom")), loader["function"])
    what = f'The loader from "{loader["function"]}"'
    given = call_with(
        function,
        loader.get("dataFolder"),
        loader["batchSize"],
        optional={"model_path": request["model"]},
        **loader["keywords"],
    )
    batches = guarded(what, batches_of, given)
    count = size = 0
    while count != request.get("most") and (batch := guarded(what, next, batches, None)) is not None:
        if count >= MOST_BATCHES or size > MOST_BYTES:
            channel.warn(f"{what} was stopped after {count} batches.")
            break
        feeds = guarded(what, feeds_of, batch, names, what)
        save_arrays(os.path.join(request["folder"], f"{count}.npz"), feeds)
        count += 1
        size += sum(array.nbytes for array in feeds.values())
        channel.progress(f"Reading samples from {os.path.basename(loader['script'])}", count)
    if count == 0:
        raise BadInput(f'{what} gave no samples; check its "data_dir".')
    return {}


def batches_of(loader):
    """ONNX Runtime's CalibrationDataReader has `get_next`, and the others are iterable."""
    if not hasattr(loader, "get_next"):
        yield from loader
        return
    while (batch := loader.get_next()) is not None and len(batch) > 0:
        yield batch


def feeds_of(batch, names, what):
    """A batch is the inputs, or the inputs and a label. The inputs are a mapping, a sequence or one array."""
    if (
        isinstance(batch, (tuple, list))
        and len(batch) == 2
        and (len(names) != 2 or isinstance(batch[0], (Mapping, tuple, list)))
    ):
        batch = batch[0]
    if not isinstance(batch, Mapping):
        is_several = isinstance(batch, (tuple, list)) and (
            len(names) > 1 or (len(batch) == 1 and hasattr(batch[0], "shape"))
        )
        batch = dict(zip(names, batch if is_several else [batch]))
    if len(names) == len(batch) == 1:
        batch = dict(zip(names, batch.values()))
    for name in names:
        if name not in batch:
            given = ", ".join(map(str, batch)) or "nothing"
            raise BadInput(f'{what} gives {given}, and the model also takes "{name}"; add that to each batch.')
    arrays = {name: to_array(batch[name]) for name in names}
    return {name: array.astype(numpy.str_) if is_text(array) else array for name, array in arrays.items()}


def is_text(array):
    return array.dtype == object and all(isinstance(item, str) for item in array.flat)
