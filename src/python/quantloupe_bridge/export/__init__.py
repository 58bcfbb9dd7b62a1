"""Exports a PyTorch model, and saves what PyTorch gives on some inputs. The job process compares the two."""

import os
import warnings

import torch

from .. import channel
from ..arrays import save_arrays
from .exporters import export_graph
from .generative import export_generator
from .interface import settle_interface
from .sizes import close_axes, reference_cases
from .sources import load_subject


def run(request):
    warnings.simplefilter("ignore")
    torch.manual_seed(0)
    channel.progress("Loading the model")
    subject = load_subject(request)
    if subject.generates:
        exporter, untried, cases = "optimum", None, export_generator(subject, request)
    else:
        settle_interface(subject, request)
        close_axes(subject, request.get("closedAxes") or ())
        channel.progress("Running it in PyTorch")
        cases = reference_cases(subject)
        exporter, untried = export_graph(subject, cases, request)
    return {
        "description": subject.description,
        "exporter": exporter,
        "untried": untried,
        "torch": str(torch.__version__),
        "cases": [save_case(case, os.path.join(request["cases"], str(index))) for index, case in enumerate(cases)],
    }


def save_case(case, stem):
    files = {"inputs": stem + "-inputs.npz", "outputs": stem + "-outputs.npz"}
    save_arrays(files["inputs"], case.inputs)
    save_arrays(files["outputs"], case.outputs)
    return {"label": case.label, "axis": case.axis, "dictated": case.dictated, **files}
