"""Models that write text need key and value caches, and an encoder in a file of its own. Optimum knows how for each family."""

import gc

import torch

from .. import channel
from ..failures import BadInput, missing_modules, require, summary
from .exporters import opset_for
from .subject import Case

TASKS = {"input_ids": "text2text-generation", "pixel_values": "image-to-text"}
# The tokens of the first pass, and the steps that follow it. Optimum traces with other numbers.
LENGTHS = ((7, 4), (1, 2))


def export_generator(subject, request):
    require("optimum.exporters.onnx")
    model = subject.module
    channel.progress("Running it in PyTorch")
    cases = [reference_case(subject, index, *lengths) for index, lengths in enumerate(LENGTHS)]
    task = (
        TASKS.get(model.main_input_name, "automatic-speech-recognition")
        if model.config.is_encoder_decoder
        else "text-generation"
    )
    # Optimum loads a copy of its own, which it changes.
    subject.module = model = None
    gc.collect()
    channel.progress("Exporting with Optimum")
    try:
        from optimum.exporters.onnx import main_export

        main_export(
            request["source"],
            request["folder"],
            task=task + "-with-past",
            opset=opset_for("trace", request),
            library_name="transformers",
            framework="pt",
            trust_remote_code=request["allowScripts"],
            do_validation=False,
        )
    except Exception as error:
        if missing_modules(error):
            raise
        raise BadInput(
            f"Optimum cannot export the model with its caches ({summary(error)}); run pip install --upgrade optimum-onnx, or get a graph without caches with --output-names logits."
        ) from error
    return cases


def reference_case(subject, index, prompt, steps):
    """One pass over all the tokens gives what each step with caches must give."""
    model, examples = subject.module, subject.generates
    ids = examples.tokens(1, prompt + steps)
    inputs = (
        {name: tensor[:1] for name, tensor in examples.make(index).items()} if model.config.is_encoder_decoder else {}
    )
    with torch.no_grad():
        logits = model(**inputs, **{"decoder_input_ids" if inputs else "input_ids": ids}).logits
    tokens = ids[0].tolist()
    # The last token is written and never read.
    dictated = {"prompt": tokens[:prompt], "tokens": tokens[prompt:] + [0]}
    label = f"{prompt} token{'s' * (prompt > 1)}, then {steps} steps with caches"
    return Case(label, inputs, {"logits": logits[0, prompt - 1 :]}, dictated=dictated)
