"""Prints the quality of results as JSON, by code that shares nothing with QuantLoupe. Usage: judge.py CASE_FOLDER RESULT..."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import onnxruntime

case = Path(sys.argv[1])
paths = [case / "model.onnx", *map(Path, sys.argv[2:])]
one_thread = onnxruntime.SessionOptions()
one_thread.intra_op_num_threads, one_thread.log_severity_level = 1, 4
sessions = [onnxruntime.InferenceSession(path, one_thread) for path in paths]
# The logits, or else the last output, are what each of these models is for.
names = [output.name for output in sessions[0].get_outputs()]
wanted = ["logits" if "logits" in names else names[-1]]


def loss(logits, ids):
    """Of predicting each next token."""
    shifted = logits[0, :-1] - logits[0, :-1].max(-1, keepdims=True)
    return np.mean(np.log(np.exp(shifted).sum(-1)) - shifted[np.arange(len(shifted)), ids[0, 1:]])


def spelled(scores):
    """The words of a CTC model whose first class is the blank, and whose last is the space."""
    best, space = scores[0].argmax(-1), scores.shape[-1] - 1
    kept = [symbol for at, symbol in enumerate(best) if symbol and (at == 0 or symbol != best[at - 1])]
    return "".join(" " if symbol == space else f"<{symbol}>" for symbol in kept).split()


def task_counts(reference, result):
    """What stayed the same and out of how much, in the terms that the output's shape suggests."""
    if reference.ndim == 4:
        return "overlap", np.sum((reference > 0.3) & (result > 0.3)), np.sum((reference > 0.3) | (result > 0.3))
    if reference.ndim == 3:
        return "texts", spelled(reference) == spelled(result), 1
    return "agreement", reference.argmax() == result.argmax(), 1


signal, noise, seconds, losses, counts = 0.0, np.zeros(len(paths)), [], [], []
for file in sorted((case / "unseen").iterdir()):
    feeds, results, clock = dict(np.load(file)), [], [time.perf_counter()]
    for session in sessions:
        results += session.run(wanted, feeds)
        clock.append(time.perf_counter())
    seconds.append(np.diff(clock))
    signal += np.square(results[0], dtype=np.float64).sum()
    noise += [np.square(result - results[0], dtype=np.float64).sum() for result in results]
    if "position_ids" in feeds:
        losses.append([loss(result, feeds["input_ids"]) for result in results])
    else:
        counts.append([task_counts(results[0], result) for result in results[1:]])

typical = np.median(seconds, axis=0)
quality = [
    {"sqnr": 10 * np.log10(signal / noise[at]), "faster": typical[0] / typical[at], "smaller": paths[0].stat().st_size / paths[at].stat().st_size}
    for at in range(1, len(paths))
]
if losses:
    for figures, mean in zip(quality, np.mean(losses, axis=0, dtype=np.float64)[1:]):
        figures["perplexity"] = np.exp(mean - np.mean(losses, axis=0)[0])
for figures, of_result in zip(quality, zip(*counts)):
    measures, same, total = zip(*of_result)
    figures[measures[0]] = float(sum(same) / max(sum(total), 1))
print(json.dumps(quality))
