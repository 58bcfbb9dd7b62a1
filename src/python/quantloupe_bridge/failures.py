"""Turns exceptions into what the user is told."""

import importlib.util
import os
import re
import sysconfig
import traceback

# Modules whose package has another name.
PACKAGES = {
    "PIL": "pillow",
    "cv2": "opencv-python",
    "google": "protobuf",
    "neural_compressor": "neural-compressor",
    "olive": "olive-ai",
    "optimum": "optimum-onnx",
    "skimage": "scikit-image",
    "sklearn": "scikit-learn",
    "yaml": "pyyaml",
}


class BadInput(Exception):
    """Its message is a sentence that names the cause and the next step."""


class MissingModules(Exception):
    """Its arguments are their names."""


def has(module):
    try:
        return importlib.util.find_spec(module) is not None
    except ImportError:
        return False


def require(*modules):
    """Names all that are missing at once, so that one installation is enough."""
    missing = [module for module in modules if not has(module)]
    if missing:
        raise MissingModules(*missing)


def describe(error):
    missing = missing_modules(error)
    if missing:
        tops = [module.split(".")[0] for module in missing]
        return {"missing": list(dict.fromkeys(PACKAGES.get(top, top) for top in tops))}
    if isinstance(error, BadInput):
        return {"refusal": str(error)}
    return {"failure": summary(error)}


def missing_modules(error):
    if isinstance(error, MissingModules):
        return list(error.args)
    if isinstance(error, ImportError):
        # A package that is there and lacks a submodule has the wrong version, which installing would not mend.
        if isinstance(error, ModuleNotFoundError) and error.name and not has(error.name.split(".")[0]):
            return [error.name]
        # Transformers reports its optional dependencies in prose.
        return re.findall(r"requires the (\w+) library", str(error).replace("SentencePiece", "sentencepiece"))
    cause = error and error.__cause__
    return missing_modules(cause) if cause else []


def summary(error):
    """The first cause in one line, with its place in the user's own code if it has one."""
    while error.__cause__:
        error = error.__cause__
    text = " ".join(re.sub(r"\x1b\[[\d;]*m", "", str(error)).split())
    text = (text[:300] + "…" if len(text) > 300 else text).rstrip(".")
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users(frame.filename)]
    place = f", at line {own[-1].lineno} of {os.path.basename(own[-1].filename)}" if own else ""
    return type(error).__name__ + (f": {text}" if text else "") + place


def is_users(file):
    others = (os.path.dirname(__file__), sysconfig.get_path("stdlib"))
    return os.path.isfile(file) and not file.startswith(others) and not re.search(r"(site|dist)-packages", file)
