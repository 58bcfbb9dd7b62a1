"""Models of standard shapes with seeded random weights. They measure cost; their accuracy means nothing."""

import numpy as np
import onnx
from onnx import helper


class Sketch:
    """Writes a graph node by node. Weights go straight to a data file, so a model need not fit in memory."""

    def __init__(self, folder):
        self.folder, self.nodes, self.weights = folder, [], []
        self.data = open(folder / "weights.bin", "wb")
        self.random = np.random.default_rng(7)
        self.scope = ""

    def node(self, op, *inputs, **attributes):
        name = f"{self.scope}/{op}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(op, inputs, [name + ":out"], name, **attributes))
        return name + ":out"

    def weight(self, shape, spread, centre=0.0):
        values = self.random.standard_normal(shape, np.float32) * np.float32(spread) + np.float32(centre)
        tensor = onnx.TensorProto(name=f"w{len(self.weights)}", dims=shape, data_type=onnx.TensorProto.FLOAT)
        tensor.data_location = onnx.TensorProto.EXTERNAL
        place = {"location": "weights.bin", "offset": self.data.tell(), "length": values.nbytes}
        tensor.external_data.extend(onnx.StringStringEntryProto(key=k, value=str(v)) for k, v in place.items())
        values.tofile(self.data)
        self.weights.append(tensor)
        return tensor.name

    def save(self, input_shape, output, output_shape):
        self.data.close()
        ends = [[helper.make_tensor_value_info(n, onnx.TensorProto.FLOAT, s)] for n, s in (("x", input_shape), (output, output_shape))]
        graph = helper.make_graph(self.nodes, self.folder.name, *ends, self.weights)
        model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
        (self.folder / "model.onnx").write_bytes(model.SerializeToString())


def transformer(folder, blocks, width):
    """16 nodes and 12 × width² weights in each block."""
    net, x = Sketch(folder), "x"

    def dense(value, rows, columns):
        return net.node("MatMul", value, net.weight((rows, columns), rows**-0.5))

    def normalised(value):
        return net.node("LayerNormalization", value, net.weight((width,), 0.05, 1))

    for block in range(blocks):
        net.scope = f"/blocks.{block}/attention"
        source = normalised(x)
        query, key, value = [dense(source, width, width) for _ in range(3)]
        attention = net.node("Softmax", net.node("MatMul", query, net.node("Transpose", key, perm=[0, 2, 1])))
        x = net.node("Add", x, dense(net.node("MatMul", attention, value), width, width))
        net.scope = f"/blocks.{block}/feedforward"
        hidden = dense(normalised(x), width, 4 * width)
        x = net.node("Add", x, dense(net.node("Mul", hidden, net.node("Sigmoid", hidden)), 4 * width, width))
    net.save(["batch", "tokens", width], x, ["batch", "tokens", width])


def resnet50(folder):
    net = Sketch(folder)

    def convolve(value, inputs, outputs, size, stride=1, gain=1.0):
        kernel = net.weight((outputs, inputs, size, size), (2 / inputs) ** 0.5 / size)
        value = net.node("Conv", value, kernel, pads=[size // 2] * 4, strides=[stride] * 2)
        statistics = [net.weight((outputs,), 0.05, centre) for centre in (gain, 0, 0, 1)]
        return net.node("BatchNormalization", value, *statistics)

    x = net.node("Relu", convolve("x", 3, 64, 7, 2))
    x, channels = net.node("MaxPool", x, kernel_shape=[3, 3], pads=[1] * 4, strides=[2, 2]), 64
    for stage, (width, blocks) in enumerate([(64, 3), (128, 4), (256, 6), (512, 3)]):
        for block in range(blocks):
            net.scope, stride = f"/stage{stage}/block{block}", 2 if stage and not block else 1
            y = net.node("Relu", convolve(x, channels, width, 1))
            y = net.node("Relu", convolve(y, width, width, 3, stride))
            skip = x if block else convolve(x, channels, 4 * width, 1, stride)
            x, channels = net.node("Relu", net.node("Add", convolve(y, width, 4 * width, 1, gain=0.25), skip)), 4 * width
    net.scope = "/head"
    x = net.node("Gemm", net.node("Flatten", net.node("GlobalAveragePool", x)), net.weight((channels, 1000), channels**-0.5))
    net.save([1, 3, 224, 224], x, [1, 1000])
    onnx.save(onnx.load(folder / "model.onnx"), folder / "model.onnx")
    (folder / "weights.bin").unlink()
