"""A folder as timm publishes it."""

import os

import timm
import torch

from ..failures import BadInput
from ..scripts import guarded
from .subject import Subject


def load_timm(folder, config):
    name, settings = config["architecture"], config["pretrained_cfg"]
    files = [os.path.join(folder, each) for each in ("model.safetensors", "pytorch_model.bin")]
    weights = next(filter(os.path.exists, files), None)
    if not weights:
        raise BadInput(f"{folder} has no model.safetensors; download the checkpoint again.")
    arguments = {"num_classes": config.get("num_classes", settings.get("num_classes")), **config.get("model_args", {})}
    model = guarded(
        f"Loading {weights}",
        timm.create_model,
        name,
        pretrained_cfg=settings,
        checkpoint_path=weights,
        exportable=True,
        **arguments,
    )
    inputs = {"pixel_values": torch.randn(2, *settings.get("input_size", (3, 224, 224)))}
    output = "logits" if arguments["num_classes"] else "pooler_output"
    return Subject(model.eval().float(), f"{name}, from timm", inputs, usual_outputs=lambda _: {"output": output})
