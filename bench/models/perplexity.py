"""Perplexity of decoders on a text, and how often each agrees with the first. It uses none of the product's code.

    pip install numpy onnxruntime tokenizers
    python bench/models/perplexity.py FOLDER/test.txt FOLDER/model.onnx OTHER.onnx ...

The tokenizer is the tokenizer.json beside the first model.
"""
import argparse
import os
from pathlib import Path

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
import numpy as np
import onnxruntime
from tokenizers import Tokenizer


def predictions(path, windows):
    """For each token but the first of its window: -ln of its probability, and the token that the model expected."""
    session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
    caches = {
        cache.name: np.zeros([1, cache.shape[1], 0, cache.shape[3]], np.float16 if "16" in cache.type else np.float32)
        for cache in session.get_inputs()
        if cache.name.startswith("past")
    }
    taken = {each.name for each in session.get_inputs()}
    surprises, expected = [], []
    for ids in windows:
        tokens = {"input_ids": ids, "attention_mask": np.ones_like(ids), "position_ids": np.arange(len(ids), dtype=np.int64)}
        feeds = {name: row[None] for name, row in tokens.items() if name in taken} | caches
        logits = session.run(["logits"], feeds)[0][0, :-1].astype(np.float32)
        logits -= logits.max(axis=1, keepdims=True)
        surprises.append(np.log(np.exp(logits).sum(axis=1)) - logits[np.arange(len(logits)), ids[1:]])
        expected.append(logits.argmax(axis=1))
    return np.concatenate(surprises), np.concatenate(expected)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("text", type=Path)
    parser.add_argument("models", type=Path, nargs="+")
    parser.add_argument("--windows", type=int, default=8)
    parser.add_argument("--length", type=int, default=256)
    options = parser.parse_args()
    tokenizer = Tokenizer.from_file(str(options.models[0].with_name("tokenizer.json")))
    ids = np.array(tokenizer.encode(options.text.read_text(encoding="utf-8")).ids, np.int64)
    starts = np.linspace(0, len(ids) - options.length, options.windows, dtype=int)
    windows = [ids[start : start + options.length] for start in starts]
    reference = None
    for path in options.models:
        surprises, expected = predictions(path, windows)
        reference = expected if reference is None else reference
        print(f"{path}: perplexity {np.exp(surprises.mean()):.2f}, top-1 agreement {(expected == reference).mean():.1%}")


if __name__ == "__main__":
    main()
