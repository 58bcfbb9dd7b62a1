"""Damages a quantized model: its 8-bit weights keep only some of their bits. Usage: coarsen.py MODEL BITS OUTPUT"""

import sys

import numpy as np
import onnx
from onnx import numpy_helper

SMALLEST_WEIGHT = 1024

model, step = onnx.load(sys.argv[1]), 2 ** (8 - int(sys.argv[2]))
for tensor in model.graph.initializer:
    codes = numpy_helper.to_array(tensor)
    if codes.dtype in (np.int8, np.uint8) and codes.ndim > 1 and codes.size >= SMALLEST_WEIGHT:
        limits = np.iinfo(codes.dtype)
        coarse = np.clip(np.round(codes / step) * step, limits.min, limits.max)
        tensor.CopyFrom(numpy_helper.from_array(coarse.astype(codes.dtype), tensor.name))
onnx.save(model, sys.argv[3])
