"""Inputs for a Transformers model, made by its own tokenizer and preprocessor where it has them."""

import os

import numpy
import torch
import transformers

from ..failures import BadInput, missing_modules, require, summary

TEXTS = (
    ["The ferry left the harbour an hour late, because of the fog.", "Nobody minded."],
    [
        "Rain is on its way.",
        "She counted the coins twice, and then once more, before she put them back in the tin.",
        "Why not?",
    ],
)
PICTURES = ((300, 400), (420, 280))
SECONDS = (2, 3)
TOKENIZER_FILES = (
    "tokenizer.json",
    "vocab.txt",
    "vocab.json",
    "tokenizer.model",
    "spiece.model",
    "spm.model",
    "sentencepiece.bpe.model",
)


class Examples:
    """The two examples differ in every size that may vary, which shows the axes to leave open."""

    def __init__(self, folder, config, parameters, trusts_code):
        self.folder, self.config, self.parameters, self.trusts_code = folder, config, parameters, trusts_code
        self.random = numpy.random.default_rng(0)
        self.takes_sound = "input_values" in parameters or "input_features" in parameters
        self.tokenizer = self.load("AutoTokenizer", TOKENIZER_FILES, is_needed="input_ids" in parameters)
        self.pictures = self.sounds = None
        files = ("preprocessor_config.json", "processor_config.json")
        if "pixel_values" in parameters:
            require("PIL")
            self.pictures = self.load("AutoImageProcessor", files)
        if self.takes_sound:
            self.sounds = self.load("AutoFeatureExtractor", files)

    def load(self, auto_class, files, is_needed=True):
        if not any(os.path.exists(os.path.join(self.folder, name)) for name in files):
            return None
        try:
            return getattr(transformers, auto_class).from_pretrained(
                self.folder, trust_remote_code=self.trusts_code, local_files_only=True
            )
        except Exception as error:
            if not is_needed:
                return None
            if missing_modules(error):
                raise
            raise BadInput(
                f"{auto_class} cannot read {self.folder} ({summary(error)}); download the checkpoint again."
            ) from error

    def save_tokenizer(self, target):
        """Older checkpoints have only a vocabulary, and programs without Transformers need tokenizer.json."""
        if getattr(self.tokenizer, "is_fast", False) and not os.path.exists(
            os.path.join(self.folder, "tokenizer.json")
        ):
            self.tokenizer.backend_tokenizer.save(os.path.join(target, "tokenizer.json"))

    def make(self, index):
        count = len(TEXTS[index])
        inputs = {}
        if "input_ids" in self.parameters:
            inputs.update(self.text(index))
        if "pixel_values" in self.parameters:
            inputs.update(self.picture(index, count))
        if self.takes_sound:
            inputs.update(self.sound(index, count))
        return {name: torch.as_tensor(inputs[name]) for name in self.parameters if name in inputs}

    def tokens(self, count, length):
        size = getattr(self.config.get_text_config(decoder=True), "vocab_size", 100)
        return torch.as_tensor(self.random.integers(size // 10, size // 2, (count, length)), dtype=torch.int64)

    def text(self, index):
        if not self.tokenizer:
            ids = self.tokens(len(TEXTS[index]), 12 + index)
            mask = torch.ones_like(ids)
            mask[-1, 7:] = 0
            return {"input_ids": ids, "attention_mask": mask}
        if self.tokenizer.pad_token is None:
            self.tokenizer.pad_token = self.tokenizer.eos_token
        inputs = dict(self.tokenizer(TEXTS[index], padding=True, return_tensors="pt"))
        # Zeros alone would not show whether the input is used.
        if "token_type_ids" in inputs and getattr(self.config, "type_vocab_size", 0) > 1:
            inputs["token_type_ids"][0, 5:] = 1
        return inputs

    def picture(self, index, count):
        if self.pictures:
            pixels = self.random.integers(0, 256, (count, *PICTURES[index], 3), dtype=numpy.uint8)
            return self.pictures(list(pixels), return_tensors="pt")
        config = getattr(self.config, "vision_config", None) or getattr(self.config, "encoder", self.config)
        size = getattr(config, "image_size", 224)
        return {
            "pixel_values": torch.randn(
                count, getattr(config, "num_channels", 3), *([size] * 2 if isinstance(size, int) else size)
            )
        }

    def sound(self, index, count):
        if not self.sounds:
            raise BadInput(
                f"{self.folder} has no preprocessor_config.json, which says how sound is prepared; download it too."
            )
        rate = self.sounds.sampling_rate
        waves = self.random.normal(0, 0.1, (count, rate * SECONDS[index])).astype(numpy.float32)
        return self.sounds(list(waves), sampling_rate=rate, return_tensors="pt")
