"""Loads the user's scripts and calls their functions."""

import importlib.util
import inspect
import os
import sys

from .failures import BadInput, missing_modules, summary


def load_script(file, import_from=None):
    """It can import what lies beside it, and its relative paths start at the working folder."""
    sys.path[:0] = [folder for folder in (os.path.dirname(file), import_from) if folder]
    name = os.path.splitext(os.path.basename(file))[0]
    spec = importlib.util.spec_from_file_location(name, file)
    if spec is None:
        raise BadInput(f"{file} is not a Python script; name a .py file.")
    module = importlib.util.module_from_spec(spec)
    # Dataclasses and pickles look their module up by name.
    sys.modules.setdefault(name, module)
    guarded(os.path.basename(file), spec.loader.exec_module, module)
    return module


def functions_of(script):
    return [
        name
        for name, value in vars(script).items()
        if callable(value) and getattr(value, "__module__", None) == script.__name__ and not name.startswith("_")
    ]


def find_function(script, name):
    function = getattr(script, name, None)
    if callable(function):
        return function
    known = ", ".join(functions_of(script))
    advice = f"name one of {known}" if known else "define it there"
    raise BadInput(f'{script.__file__} has no function "{name}"; {advice}.')


def call_with(function, *offered, optional=None, **keywords):
    """Passes as many of the offered arguments, and those of the optional keywords, that the function takes."""
    parameters = inspect.signature(function).parameters.values()
    kinds = [parameter.kind for parameter in parameters]
    names = [
        p.name for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) and p.name not in keywords
    ]
    arguments = offered if inspect.Parameter.VAR_POSITIONAL in kinds else offered[: len(names)]
    for name, value in (optional or {}).items():
        is_named = any(parameter.name == name for parameter in parameters)
        if name not in names[: len(arguments)] and (is_named or inspect.Parameter.VAR_KEYWORD in kinds):
            keywords.setdefault(name, value)
    return guarded(f'The function "{function.__name__}"', function, *arguments, **keywords)


def guarded(what, work, /, *arguments, **keywords):
    """A failure of the user's code is bad input, and no fault of ours."""
    try:
        return work(*arguments, **keywords)
    except (Exception, SystemExit) as error:
        if isinstance(error, BadInput) or missing_modules(error):
            raise
        raise BadInput(f"{what} failed ({summary(error)}); mend that and run again.") from error
