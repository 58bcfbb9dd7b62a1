import { tensorType, type Dim, type Shape } from '../../ir/value-type';
import { schemaFor } from '../../onnx/schemas/lookup';
import { unlessFailed } from '../../protocol/errors';
import { isStatic, type Fact } from './fact';
import { CONTAINERS } from './rules/containers';
import { outputContent } from './rules/content';
import { CONTROL_FLOW, type Subgraphs } from './rules/control-flow';
import { outputElement } from './rules/elements';
import { ELEMENTWISE } from './rules/elementwise';
import { LAYERS } from './rules/layers';
import { RESHAPING } from './rules/reshaping';
import { SELECTION } from './rules/selection';
import { SPATIAL } from './rules/spatial';
import { VENDORS } from './rules/vendors';
import type { InferenceContext } from './context';

const SHAPES = new Map(
  Object.entries({ ...ELEMENTWISE, ...RESHAPING, ...SELECTION, ...SPATIAL, ...LAYERS, ...VENDORS }),
);
/** No runtime takes more, and a damaged model must not make shapes grow with every node. */
const HIGHEST_RANK = 64;

/** Infers a node's outputs from its inputs and attributes. */
export function inferNode(ctx: InferenceContext, subgraphs: Subgraphs): Fact[] {
  const { node } = ctx;
  const op = node.qualifiedOp;
  const control = CONTROL_FLOW.get(op);
  if (control) return unlessFailed(() => control(ctx, subgraphs)) ?? [];
  if (node.attributes.size) for (const graph of node.subgraphs) subgraphs.run(graph, []);
  const hasOpaqueInput = ctx.inputs.some((fact) => fact?.opaque);
  const container = CONTAINERS.get(op);
  if (container) return [{ ...unlessFailed(() => container(ctx)), opaque: hasOpaqueInput }];

  const schema = schemaFor(node.domain, node.op, ctx.opset);
  const rule = SHAPES.get(op);
  return node.outputs.map((value, output) => {
    if (!value) return {};
    const element = outputElement(ctx, schema, output);
    // A rule stops when it lacks a fact, and may trip over a malformed node. Either way its result is unknown.
    const shape = rule && plausible(unlessFailed(() => rule(ctx, output)));
    const isPartlyCovered = !shape && node.domain !== '';
    return {
      type: (element ?? shape) ? tensorType(element ?? 'undefined', shape) : undefined,
      content: element && isStatic(shape) ? unlessFailed(() => outputContent(ctx, element, shape)) : undefined,
      opaque: !rule || isPartlyCovered || (hasOpaqueInput && !isStatic(shape)),
    };
  });
}

function plausible(shape: Shape | undefined): Shape | undefined {
  const isSize = (dim: Dim): boolean => typeof dim !== 'number' || (Number.isSafeInteger(dim) && dim >= 0);
  if (!shape || shape.length > HIGHEST_RANK) return undefined;
  return shape.every(isSize) ? shape : shape.map((dim) => (isSize(dim) ? dim : null));
}
