"""What the cases' samples are made from, and how they are stored."""

import importlib
import re

import numpy as np

MODULES = "argparse decimal difflib heapq inspect logging mailbox pickletools statistics tarfile threading".split()


def prose(names=MODULES):
    """English sentences that every Python has: those of its own docstrings."""
    modules = map(importlib.import_module, names)
    text = " ".join(str(getattr(item, "__doc__", "")) for module in modules for item in [module, *vars(module).values()])
    found = list(dict.fromkeys(re.findall(r"[A-Z][a-z ,]{40,300}\.", " ".join(text.split()))))
    np.random.default_rng(1).shuffle(found)
    return found


def store(folder, samples, calibration):
    for index, sample in enumerate(samples):
        part = folder / ("calibration" if index < calibration else "unseen")
        part.mkdir(exist_ok=True)
        np.savez(part / f"{index:03}.npz", **sample)
