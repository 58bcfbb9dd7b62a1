"""Compares what `quantloupe build` writes with PyTorch.

    npm run build && python scripts/check-build.py [CHECKPOINT ...]

Without arguments it makes small random checkpoints of every family, and PEFT adapters.
It needs torch, transformers, peft and onnxruntime, and exits with 1 if any figure is below 70 dB.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

import numpy as np
import onnxruntime as ort
import peft
import torch
import transformers

CLI = Path(__file__).parent.parent / "dist" / "cli.js"
LEAST_DB = 70
PROMPT, STEPS = 14, 5

SMALL = dict(
    vocab_size=300, hidden_size=64, intermediate_size=96, num_hidden_layers=2, num_attention_heads=4,
    num_key_value_heads=2, max_position_embeddings=64, pad_token_id=0, bos_token_id=1, eos_token_id=2,
)
GPT2 = dict(vocab_size=300, n_embd=64, n_layer=2, n_head=4, n_positions=64, bos_token_id=1, eos_token_id=2)
ORIGINAL = dict(original_max_position_embeddings=16)


def long_rope(pairs):
    factors = lambda top: np.linspace(1, top, pairs).tolist()
    return dict(ORIGINAL, rope_scaling=dict(type="longrope", short_factor=factors(2), long_factor=factors(9)))


def scaled(kind, **settings):
    return dict(rope_scaling=dict(rope_type=kind, factor=4.0, **settings))


# The steps cross the length of 16, past which two of the scalings change.
CASES = {
    "llama": ("llama", {}),
    "llama, tied, biases": ("llama", dict(tie_word_embeddings=True, attention_bias=True, mlp_bias=True)),
    "llama, linear": ("llama", scaled("linear")),
    "llama, dynamic": ("llama", dict(scaled("dynamic"), max_position_embeddings=16)),
    "llama, llama3": ("llama", scaled("llama3", low_freq_factor=1.0, high_freq_factor=4.0, original_max_position_embeddings=32)),
    "llama, yarn": ("llama", scaled("yarn", **ORIGINAL)),
    "llama, heads of 12": ("llama", dict(head_dim=12, hidden_act="gelu")),
    "mistral, window": ("mistral", dict(sliding_window=5, head_dim=32)),
    "mistral, window, heads of 8": ("mistral", dict(sliding_window=5, head_dim=8)),
    "qwen2, one window": ("qwen2", dict(use_sliding_window=True, sliding_window=6, max_window_layers=1)),
    "qwen2, yarn": ("qwen2", scaled("yarn", beta_fast=4, mscale=0.7, mscale_all_dim=0.2, truncate=False, **ORIGINAL)),
    "qwen3": ("qwen3", dict(head_dim=32, tie_word_embeddings=True, attention_bias=True)),
    "phi3, window": ("phi3", dict(sliding_window=7)),
    "phi3, longrope": ("phi3", long_rope(8)),
    "phi3, longrope, half turned": ("phi3", dict(long_rope(8), hidden_size=128, partial_rotary_factor=0.5)),
    "phi3, longrope, half turned, heads of 16": ("phi3", dict(long_rope(4), partial_rotary_factor=0.5)),
    "gpt2": ("gpt2", {}),
    "gpt2, heads of 4, fading": ("gpt2", dict(n_head=16, scale_attn_by_inverse_layer_idx=True, n_inner=80)),
}


def quantloupe(*arguments):
    subprocess.run(["node", CLI, *map(str, arguments), "--force"], check=True, stdout=subprocess.DEVNULL)


def shaken(model):
    """Fresh norms and biases are all ones and zeros, which would hide their absence."""
    for name, parameter in model.named_parameters():
        if parameter.requires_grad:
            parameter.data += torch.randn_like(parameter) * (0.3 if parameter.ndim == 1 else 0.1)
    return model.eval()


def save_random(family, settings, folder, dtype):
    config = transformers.AutoConfig.for_model(family, **{**(GPT2 if family == "gpt2" else SMALL), **settings})
    model = shaken(transformers.AutoModelForCausalLM.from_config(config))
    model.to(dtype).save_pretrained(folder, max_shard_size="100KB")


def load(folder):
    return transformers.AutoModelForCausalLM.from_pretrained(folder, dtype=torch.float32, attn_implementation="eager")


def decibels(expected, actual):
    return 10 * np.log10(np.sum(expected**2) / max(np.sum((expected - actual) ** 2), 1e-30))


@torch.no_grad()
def compare(model, session, mask, steps, constants={}, options=None):
    """The SQNR of the first pass, and the lowest of the cached steps. Each side keeps its own caches."""
    takes = {each.name: each.shape for each in session.get_inputs()}
    names = [each.name for each in session.get_outputs()]
    caches = {name: np.zeros((len(mask), shape[1], 0, shape[3]), np.float32) for name, shape in takes.items() if "past" in name}
    past, fresh, figures = None, mask.shape[1], []
    for _ in range(1 + steps):
        ids = torch.randint(model.config.vocab_size, (len(mask), fresh))
        inputs = dict(input_ids=ids, attention_mask=mask, position_ids=(mask.cumsum(1) - 1).clamp(min=0)[:, -fresh:])
        expected = model(**inputs, past_key_values=past, use_cache=True)
        feeds = {name: value.numpy() for name, value in inputs.items() if name in takes}
        actual = dict(zip(names, session.run(None, {**feeds, **caches, **constants}, options)))
        tokens = mask[:, -fresh:].numpy() == 1
        figures.append(decibels(expected.logits.numpy()[tokens], actual["logits"][tokens]))
        caches = {name: actual[name.replace("past_key_values", "present")] for name in caches}
        past, fresh, mask = expected.past_key_values, 1, torch.nn.functional.pad(mask, (0, 1), value=1)
    return [figures[0], min(figures[1:])] if steps else figures


def check_checkpoint(checkpoint, output):
    quantloupe("build", checkpoint, "-o", output)
    session = ort.InferenceSession(output / "model.onnx")
    left = torch.tensor([[1] * PROMPT, [0] * 6 + [1] * (PROMPT - 6), [0] * (PROMPT - 1) + [1]])
    # A model keeps the rotations of its longest text, so each comparison loads it anew.
    runs = [(left[:1], STEPS), (left, STEPS), (left.flip(1), 0)]
    return [figure for mask, steps in runs for figure in compare(load(checkpoint), session, mask, steps)]


def check_adapters(family, modules, scratch):
    """Builds a model with one adapter, extracts that, and runs another of a lower rank in its place."""
    base, model = scratch / "base", scratch / "adapted"
    save_random(family, {}, base, torch.float32)
    configs = dict(
        first=peft.LoraConfig(r=8, lora_alpha=16, target_modules=modules),
        second=peft.LoraConfig(r=4, lora_alpha=3, use_rslora=True, alpha_pattern={modules[1]: 9}, target_modules=modules),
    )
    tuned = {name: shaken(peft.get_peft_model(load(base), config)) for name, config in configs.items()}
    for name, each in tuned.items():
        each.save_pretrained(scratch / name)
    mask = torch.ones(1, PROMPT, dtype=torch.int64)
    quantloupe("build", base, "--adapter", scratch / "first", "-o", model)
    figures = compare(tuned["first"], ort.InferenceSession(model / "model.onnx"), mask, STEPS)

    extracted = scratch / "extracted.onnx"
    for packing, ending in [([], "npz"), (["--pack-adapters"], "npz"), ([], "onnx_adapter")]:
        quantloupe("optimize", model / "model.onnx", "--extract-adapters", "inputs", *packing, "-o", extracted)
        file = scratch / f"second.{ending}"
        quantloupe("build", scratch / "second", "--for-model", extracted, "-o", file)
        if ending == "npz":
            arrays = dict(np.load(file))
        else:
            stored = ort.AdapterFormat.read_adapter(str(file))
            arrays = {name: value.numpy().copy() for name, value in stored.get_parameters().items()}
        figures.append(min(compare(tuned["second"], ort.InferenceSession(extracted), mask, STEPS, arrays)))
    return figures


def checks(checkpoints, scratch):
    print("Columns: one text, then its steps; padded on the left, then its steps; padded on the right.")
    for checkpoint in checkpoints:
        yield checkpoint, check_checkpoint(checkpoint, scratch / "built")
    if checkpoints:
        return
    for at, (name, (family, settings)) in enumerate(CASES.items()):
        save_random(family, settings, scratch / name, [torch.float32, torch.bfloat16, torch.float16][at % 3])
        yield name, check_checkpoint(scratch / name, scratch / "built")
    print("Columns: built in, then its steps; another adapter as .npz, packed, and as .onnx_adapter.")
    for family, modules in [("llama", ["q_proj", "v_proj", "down_proj"]), ("gpt2", ["c_attn", "c_proj"])]:
        yield f"{family} with adapters", check_adapters(family, modules, scratch / f"{family}-adapters")


def main():
    torch.manual_seed(0)
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    lowest = np.inf
    with tempfile.TemporaryDirectory() as scratch:
        for name, figures in checks(sys.argv[1:], Path(scratch)):
            print(" ".join(f"{figure:6.1f}" for figure in figures), f"dB  {name}", flush=True)
            lowest = np.min([lowest, *figures])
    sys.exit(0 if lowest >= LEAST_DB else 1)


main()
