"""Trains the sample model on Fashion-MNIST and writes it, with test images, to media/sample.

Needs torch, onnx and numpy, and the data set (on Debian: apt install dataset-fashion-mnist).
"""

import argparse
import gzip
import io
from collections import OrderedDict
from pathlib import Path

import numpy as np
import onnx
import torch
from torch import nn

CLASSES = ["T-shirt/top", "Trouser", "Pullover", "Dress", "Coat", "Sandal", "Shirt", "Sneaker", "Bag", "Ankle boot"]
INPUT, OUTPUT = "image", "probabilities"
SHIPPED_PER_CLASS = 30
BATCH = 128


def layers(**named):
    """Named layers give the exported nodes paths such as /block1/conv1/Conv."""
    return nn.Sequential(OrderedDict(named))


class ResidualBlock(nn.Module):
    def __init__(self, inputs, outputs, stride=1):
        super().__init__()
        self.conv1 = nn.Conv2d(inputs, outputs, 3, stride, 1, bias=False)
        self.norm1 = nn.BatchNorm2d(outputs)
        self.relu1 = nn.ReLU()
        self.conv2 = nn.Conv2d(outputs, outputs, 3, 1, 1, bias=False)
        self.norm2 = nn.BatchNorm2d(outputs)
        self.relu2 = nn.ReLU()
        self.shortcut = nn.Identity()
        if inputs != outputs or stride != 1:
            self.shortcut = layers(conv=nn.Conv2d(inputs, outputs, 1, stride, bias=False), norm=nn.BatchNorm2d(outputs))

    def forward(self, x):
        branch = self.relu1(self.norm1(self.conv1(x)))
        return self.relu2(self.norm2(self.conv2(branch)) + self.shortcut(x))


def classifier():
    """Widths are multiples of 32, which fill the integer kernels' vectors."""
    return layers(
        stem=layers(conv=nn.Conv2d(1, 32, 5, 2, 2, bias=False), norm=nn.BatchNorm2d(32), relu=nn.ReLU()),
        block1=ResidualBlock(32, 32),
        block2=ResidualBlock(32, 64, stride=2),
        block3=ResidualBlock(64, 64),
        head=layers(pool=nn.AdaptiveAvgPool2d(1), flatten=nn.Flatten(), linear=nn.Linear(64, len(CLASSES))),
        softmax=nn.Softmax(dim=1),
    )


def load(folder, split):
    def read(kind, header_bytes):
        with gzip.open(folder / f"{split}-{kind}-ubyte.gz") as file:
            return np.frombuffer(file.read(), np.uint8, offset=header_bytes)

    images = read("images-idx3", 16).reshape(-1, 1, 28, 28).astype(np.float32) / 255
    return torch.from_numpy(images), torch.from_numpy(read("labels-idx1", 8).astype(np.int64))


def train(model, images, labels, epochs):
    logits = model[:-1].to(memory_format=torch.channels_last).train()
    steps = len(images) // BATCH
    optimizer = torch.optim.AdamW(logits.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, max_lr=0.006, total_steps=epochs * steps)
    for epoch in range(epochs):
        total = 0.0
        for batch in torch.randperm(len(images)).split(BATCH)[:steps]:
            loss = nn.functional.cross_entropy(logits(images[batch]), labels[batch])
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            schedule.step()
            total += loss.item()
        print(f"Epoch {epoch + 1} of {epochs}: loss {total / steps:.3f}", flush=True)
    model.to(memory_format=torch.contiguous_format).eval()


@torch.no_grad()
def accuracy(model, images, labels):
    guesses = torch.cat([model(batch).argmax(1) for batch in images.split(BATCH)])
    return (guesses == labels).float().mean().item()


def unshare_weights(graph):
    """The exporter stores equal weights once and joins them by Identity nodes, which would clutter the picture."""
    weights = {weight.name: weight for weight in graph.initializer}
    for node in [node for node in graph.node if node.op_type == "Identity"]:
        graph.initializer.append(weights[node.input[0]])
        graph.initializer[-1].name = node.output[0]
        graph.node.remove(node)


def export(model, example, path):
    exported = io.BytesIO()
    torch.onnx.export(
        model,
        (example,),
        exported,
        input_names=[INPUT],
        output_names=[OUTPUT],
        dynamic_axes={INPUT: {0: "batch"}, OUTPUT: {0: "batch"}},
        opset_version=17,
        # Leaves BatchNorm in the graph, so that the sample has something to prepare.
        do_constant_folding=False,
        dynamo=False,
    )
    proto = onnx.load_from_string(exported.getvalue())
    unshare_weights(proto.graph)
    proto.graph.name = "fashion-mnist"
    proto.doc_string = "Sorts 28x28 grey pictures of clothes, with values from 0 to 1, into ten classes."
    credit = "Fashion-MNIST, Zalando Research (MIT licence)"
    onnx.helper.set_model_props(proto, {"classes": ", ".join(CLASSES), "training_data": credit})
    onnx.checker.check_model(proto, full_check=True)
    onnx.save(proto, path)


def first_of_each_class(labels):
    """Interleaved, so that any leading part is balanced too."""
    by_class = [torch.where(labels == label)[0][:SHIPPED_PER_CLASS] for label in range(len(CLASSES))]
    return torch.stack(by_class, dim=1).flatten()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("/usr/share/datasets/fashion-mnist"))
    parser.add_argument("--output", type=Path, default=Path(__file__).parent.parent / "media/sample")
    parser.add_argument("--epochs", type=int, default=3)
    options = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)

    model = classifier()
    train(model, *load(options.data, "train"), options.epochs)
    images, labels = load(options.data, "t10k")
    shipped = first_of_each_class(labels)
    print(f"Accuracy on all {len(labels)} test images: {accuracy(model, images, labels):.2%}")
    print(f"Accuracy on the {len(shipped)} shipped: {accuracy(model, images[shipped], labels[shipped]):.2%}")

    options.output.mkdir(parents=True, exist_ok=True)
    export(model, images[:1], options.output / "fashion-mnist.onnx")
    arrays = {INPUT: images[shipped].numpy(), "labels": labels[shipped].numpy()}
    np.savez_compressed(options.output / "fashion-mnist.npz", **arrays)


if __name__ == "__main__":
    main()
