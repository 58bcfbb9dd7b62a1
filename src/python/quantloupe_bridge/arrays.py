"""Tensors cross to the job process as .npz files."""

import zipfile

import numpy


def to_array(value):
    if hasattr(value, "detach"):
        value = value.detach().cpu()
        # NumPy has no bfloat16.
        value = (value.float() if str(value.dtype) == "torch.bfloat16" else value).numpy()
    return numpy.asarray(value)


def save_arrays(file, arrays):
    """Unlike numpy.savez, this takes any name, also "file"."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, value in arrays.items():
            with archive.open(name + ".npy", "w", force_zip64=True) as member:
                numpy.lib.format.write_array(member, to_array(value), allow_pickle=False)
