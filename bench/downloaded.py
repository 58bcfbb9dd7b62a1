"""Cases from Hugging Face, exported with Optimum. Each keeps its tokenizer or processor beside model.onnx, as a download does."""

import shutil
from functools import partial

import numpy as np
import onnx

from samples import MODULES, prose, store

MORE_MODULES = "asyncio calendar configparser doctest ftplib http.client imaplib optparse pydoc smtplib subprocess turtledemo typing unittest".split()
# Photographs that scikit-image ships. The first three calibrate, and the others judge.
PHOTOGRAPHS = ["chelsea", "rocket", "camera", "astronaut", "coffee", "coins", "clock"]


def export(folder, name, task):
    from optimum.exporters.onnx import main_export

    main_export(name, folder, task=task, do_validation=False)


def copy_published(folder, name, _task):
    from huggingface_hub import hf_hub_download

    for file in ["onnx/model.onnx", "config.json", "tokenizer.json", "tokenizer_config.json"]:
        shutil.copy(hf_hub_download(name, file), folder)


def store_inputs(folder, samples):
    inputs = [each.name for each in onnx.load(folder / "model.onnx").graph.input]
    store(folder, [{name: np.asarray(sample[name]) for name in inputs} for sample in samples], 64)


def tokenizer_in(folder):
    from transformers import AutoTokenizer

    return partial(AutoTokenizer.from_pretrained(folder), return_tensors="np")


def passages():
    """One to three sentences each. No sentence of the first 64 comes again after them."""
    sentences = prose(MODULES + MORE_MODULES)
    parts = [(sentences[:64], 64), (sentences[64:], 128)]
    return [" ".join(part[(at + 7 * more) % len(part)] for more in range(1 + at % 3)) for part, count in parts for at in range(count)]


def texts(folder):
    store_inputs(folder, map(tokenizer_in(folder), passages()))


def pairs(folder):
    encode, all_passages = tokenizer_in(folder), passages()
    # Every second query comes from another passage, so that scores are low as well as high.
    queries = [" ".join(all_passages[at - at % 2].split()[1:6]) for at in range(len(all_passages))]
    store_inputs(folder, map(encode, queries, all_passages))


def windows(folder):
    from transformers import AutoConfig

    encode, config, all_passages = tokenizer_in(folder), AutoConfig.from_pretrained(folder), passages()
    empty = np.zeros((1, config.n_head, 0, config.n_embd // config.n_head), np.float32)
    caches = {f"past_key_values.{layer}.{part}": empty for layer in range(config.n_layer) for part in ("key", "value")}
    unseen = encode(" ".join(prose(MODULES + MORE_MODULES)[64:]))["input_ids"][0]
    ids = [encode(text)["input_ids"] for text in all_passages[:64]] + list(unseen[: len(unseen) // 128 * 128].reshape(-1, 1, 128)[:12])
    store_inputs(folder, [{"input_ids": row, "attention_mask": np.ones_like(row), "position_ids": np.arange(row.size)[None], **caches} for row in ids])


def pictures(folder):
    from PIL import Image
    from skimage import data
    from transformers import AutoImageProcessor

    process, random = AutoImageProcessor.from_pretrained(folder), np.random.default_rng(5)

    def crop(name):
        whole = Image.fromarray(getattr(data, name)()).convert("RGB")
        side = int(min(whole.size) * random.uniform(0.6, 1))
        left, top = (int(random.integers(0, size - side + 1)) for size in whole.size)
        return process(whole.crop((left, top, left + side, top + side)), return_tensors="np")

    store_inputs(folder, [crop(PHOTOGRAPHS[at % 3]) for at in range(64)] + [crop(PHOTOGRAPHS[3 + at % 4]) for at in range(32)])


def builder(fetch, name, task, add_samples):
    def build(folder):
        fetch(folder, name, task)
        add_samples(folder)

    return build


BUILDERS = {
    "sst2": builder(export, "distilbert/distilbert-base-uncased-finetuned-sst-2-english", "text-classification", texts),
    "rerank": builder(export, "cross-encoder/ms-marco-MiniLM-L6-v2", "text-classification", pairs),
    "minilm6": builder(copy_published, "Xenova/all-MiniLM-L6-v2", None, texts),
    "mpnet": builder(export, "sentence-transformers/all-mpnet-base-v2", "feature-extraction", texts),
    "vit": builder(export, "google/vit-base-patch16-224", "image-classification", pictures),
    "gpt2": builder(export, "openai-community/gpt2", "text-generation-with-past", windows),
}
