"""ONNX Runtime's quantizer and NNCF, as a careful user would call them. Usage: peers.py RECIPE CASE_FOLDER OUTPUT"""

import sys
from pathlib import Path

import numpy as np
import onnx
from onnxruntime import quantization

recipe, case, output = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])
model = case / "model.onnx"
has_data_file = (case / "weights.bin").exists()


class Samples(quantization.CalibrationDataReader):
    def __init__(self):
        self.pending = sorted((case / "calibration").iterdir(), reverse=True)

    def get_next(self):
        return dict(np.load(self.pending.pop())) if self.pending else None


def percentile(operators):
    """Per channel and uint8 × int8, after the preparation that its guide asks for: its best settings on these cases."""
    raised, ready = output.with_name("raised.onnx"), output.with_name("ready.onnx")
    loaded = onnx.load(model)
    onnx.save(onnx.version_converter.convert_version(loaded, 13) if loaded.opset_import[0].version < 13 else loaded, raised)
    del loaded
    quantization.quant_pre_process(raised, ready, skip_symbolic_shape=True)
    settings = dict(activation_type=quantization.QuantType.QUInt8, calibrate_method=quantization.CalibrationMethod.Percentile)
    quantization.quantize_static(ready, output, Samples(), per_channel=True, op_types_to_quantize=operators, **settings)


def int4():
    from onnxruntime.quantization.matmul_nbits_quantizer import MatMulNBitsQuantizer

    quantizer = MatMulNBitsQuantizer(onnx.load(model), is_symmetric=True, block_size=128, accuracy_level=4)
    quantizer.process()
    quantizer.model.save_model_to_file(str(output), has_data_file)


def nncf_transformer():
    import nncf

    samples = [dict(np.load(file)) for file in sorted((case / "calibration").iterdir())]
    kind = nncf.ModelType.TRANSFORMER
    onnx.save(nncf.quantize(onnx.load(model), nncf.Dataset(samples), subset_size=len(samples), model_type=kind), output)


RECIPES = {
    "nncf": nncf_transformer,
    # Without ConvInteger, which is slower than float.
    "dynamic-per-channel": lambda: quantization.quantize_dynamic(model, output, ["MatMul", "Gemm", "Gather"], per_channel=True),
    "dynamic": lambda: quantization.quantize_dynamic(model, output, use_external_data_format=has_data_file),
    "percentile": lambda: percentile(None),
    "percentile-layers": lambda: percentile(["Conv", "Gemm", "MatMul"]),
    "int4": int4,
}
RECIPES[recipe]()
