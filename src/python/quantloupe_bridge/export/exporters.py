"""PyTorch's two exporters. Tracing is quick and gives the graphs that runtimes know best; dynamo follows more code."""

import inspect
import os

import torch

from .. import channel
from ..failures import BadInput, require, summary
from .sizes import output_axes, sizes_of, with_sizes

# The job process converts the result to any other opset.
OPSETS = {"trace": (18, 20), "dynamo": (18, 23)}
HAS_DYNAMO = "dynamo" in inspect.signature(torch.onnx.export).parameters


class Flat(torch.nn.Module):
    def __init__(self, subject):
        super().__init__()
        self.model = subject.module
        self.subject = subject

    def forward(self, *tensors):
        results = self.subject.run_all(tensors)
        return tuple(results[name] for name in self.subject.outputs)


def opset_for(exporter, request):
    lowest, highest = OPSETS[exporter]
    return min(max(request.get("opset") or lowest, lowest), highest)


def export_graph(subject, cases, request):
    """Returns the exporter that worked, and another that could be tried if its result is wrong."""
    if subject.captured:
        exporters = ["trace" if isinstance(subject.captured, torch.jit.ScriptModule) else "dynamo"]
    else:
        exporters = [request["exporter"]] if request.get("exporter") else ["trace", "dynamo"][: 1 + HAS_DYNAMO]
    failures = []
    for exporter, following in zip(exporters, exporters[1:] + [None]):
        if exporter == "dynamo":
            require("onnxscript")
        channel.progress("Tracing" if exporter == "trace" else "Exporting with dynamo")
        try:
            with torch.no_grad():
                export = trace if exporter == "trace" else dynamo
                export(subject, cases, os.path.join(request["folder"], "model.onnx"), opset_for(exporter, request))
            return exporter, following
        except Exception as error:
            failures.append(f"{exporter}: {summary(error)}")
            last = error
    raise BadInput(
        f"PyTorch cannot export the model ({'; '.join(failures)}); try a higher --opset, fewer --open-axes, or a newer PyTorch."
    ) from last


def trace(subject, cases, file, opset):
    torch.onnx.export(
        Flat(subject).eval() if not subject.captured else traceable(subject),
        tuple(tensor.clone() for tensor in subject.inputs.values()),
        file,
        opset_version=opset,
        input_names=list(subject.inputs),
        output_names=list(subject.outputs.values()),
        dynamic_axes={name: axes for name, axes in {**subject.axes, **output_axes(subject, cases)}.items() if axes},
        **({"dynamo": False} if HAS_DYNAMO else {}),
    )


def traceable(subject):
    """A TorchScript module keeps its branches and loops. But ONNX has no dictionaries, so one that returns any is unpacked."""
    if "Dict" not in str(subject.captured.forward.schema).split("->")[-1]:
        return subject.captured
    return torch.jit.freeze(torch.jit.trace(Flat(subject).eval(), tuple(subject.inputs.values()), check_trace=False))


def dynamo(subject, cases, file, opset):
    program = subject.captured
    if not program:
        # It would take a size of 1 for a constant.
        tensors = with_sizes(
            subject, {name: 2 for name, size in sizes_of(subject, subject.inputs).items() if size == 1}
        )
        shapes = tuple({axis: torch.export.Dim.AUTO for axis in subject.axes[name]} or None for name in tensors)
        example = tuple(tensor.clone() for tensor in tensors.values())
        program = torch.export.export(Flat(subject).eval(), example, dynamic_shapes=(shapes,), strict=False)
    names = {"input_names": list(subject.inputs), "output_names": list(subject.outputs.values())}
    result = torch.onnx.export(program, (), dynamo=True, opset_version=opset, verbose=False, **names)
    name_axes(result.model.graph, {**subject.axes, **output_axes(subject, cases)})
    result.save(file, external_data=True)


def name_axes(graph, axes):
    """Dynamo has symbols of its own for sizes, and notes the paths of the source files on each node."""
    from onnxscript import ir

    for value in (*graph.inputs, *graph.outputs):
        if value.shape is not None:
            named = axes.get(value.name, {})
            value.shape = ir.Shape(
                [size if isinstance(size, int) else named.get(axis) for axis, size in enumerate(value.shape)]
            )
    for node in ir.traversal.RecursiveGraphIterator(graph):
        node.metadata_props.pop("pkg.torch.onnx.stack_trace", None)
        for value in node.outputs:
            if not value.is_graph_output():
                value.shape = None
