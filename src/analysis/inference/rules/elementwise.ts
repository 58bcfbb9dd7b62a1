import type { Shape } from '../../../ir/value-type';
import { broadcast } from '../dims';
import { forEach, type ShapeRule } from '../context';

export function broadcastShapes(shapes: readonly Shape[]): Shape {
  return shapes.reduce((a, b) => {
    const [long, short] = a.length < b.length ? [b, a] : [a, b];
    const lead = long.length - short.length;
    return long.map((dim, axis) => (axis < lead ? dim : broadcast(dim, short[axis - lead] ?? null)));
  });
}

export const sameShape: ShapeRule = (ctx) => ctx.shapeIfKnown(0);

export const broadcasting =
  (...inputs: number[]): ShapeRule =>
  (ctx) =>
    broadcastShapes(inputs.map((input) => ctx.shape(input)));

/** Before opset 7, only the second input was stretched, and from any axis. */
const allBroadcast: ShapeRule = (ctx) =>
  ctx.int('broadcast') ? ctx.shape(0) : broadcastShapes(ctx.inputs.map((_, input) => ctx.shape(input)));

export const ELEMENTWISE: Record<string, ShapeRule> = {
  ...forEach(
    `Abs Acos Acosh Asin Asinh Atan Atanh Bernoulli BitCast BitwiseNot Cast CastLike Ceil Celu Clip Cos Cosh CumProd
     CumSum DequantizeLinear Dropout Elu Erf Exp EyeLike Floor Gelu GroupNormalization HardSigmoid HardSwish Hardmax
     InstanceNormalization IsInf IsNaN LRN LeakyRelu Log LogSoftmax LpNormalization MeanVarianceNormalization Mish Neg
     Not PRelu QuantizeLinear RMSNormalization RandomNormalLike RandomUniformLike Reciprocal RegexFullMatch Relu
     ReverseSequence RotaryEmbedding Round Scatter ScatterElements ScatterND Selu Shrink Sigmoid Sign Sin Sinh Softmax
     Softplus Softsign Sqrt Swish Tan Tanh TensorScatter ThresholdedRelu Trilu
     ai.onnx.ml::Binarizer ai.onnx.ml::CategoryMapper ai.onnx.ml::Imputer ai.onnx.ml::LabelEncoder
     ai.onnx.ml::Normalizer ai.onnx.ml::Scaler`,
    sameShape,
  ),
  ...forEach(
    `Add And BitShift BitwiseAnd BitwiseOr BitwiseXor Div Equal Greater GreaterOrEqual Less LessOrEqual Max Mean Min
     Mod Mul Or Pow StringConcat Sub Sum Where Xor`,
    allBroadcast,
  ),
  DynamicQuantizeLinear: (ctx, output) => (output === 0 ? ctx.shape(0) : []),
};
