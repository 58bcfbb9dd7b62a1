/** Every operator exists in the opset that the model imports. */
import { newestOpset, versionsOf } from '../../../onnx/schemas/lookup';
import { called, quote, type Finding, type Subject, type Use } from '../rule';

/** Other domains belong to a runtime, which may know more operators than the schemas do. */
const STANDARD_DOMAINS = new Set(['', 'ai.onnx.ml']);

/** ONNX Runtime keeps these in the standard domain, as some exporters do with TensorRT's. */
const RUNTIME_OPERATORS = new Set(
  `Affine Crop DynamicSlice GivenTensorFill GRUUnit ImageScaler MemcpyFromHost MemcpyToHost ParametricSoftplus Scale
   ScaledTanh SimplifiedLayerNormalization`.split(/\s+/),
);

export function* operators({ uses, isPartial }: Subject): Iterable<Finding> {
  // One finding for each cause, at the first node that shows it.
  const seen = new Set<string>();
  for (const use of uses) {
    const finding = judge(use);
    if (!finding || (isPartial && finding.code !== 'unknown-opset')) continue;
    const { domain, qualifiedOp } = use.node;
    const cause = `${finding.code} ${finding.code === 'nonstandard-operator' ? qualifiedOp : domain}`;
    if (finding.code === 'operator-not-in-opset' || !seen.has(cause)) yield { ...finding, node: use.node };
    seen.add(cause);
  }
}

function judge({ node, opset, schema, callee }: Use): Finding | undefined {
  if (schema && !schema.deprecated) return undefined;
  const { domain, op } = node;
  if (opset === undefined) {
    const message = `${called(node)} is of the domain ${quote(domain || 'ai.onnx')}, which the model does not import; add it to opset_import.`;
    return { code: 'missing-opset-import', message };
  }
  if (callee || !STANDARD_DOMAINS.has(domain)) return undefined;
  const newest = newestOpset(domain) ?? 0;
  if (opset > newest) {
    const message = `The model uses opset ${opset} of ${domain || 'ai.onnx'}, and QuantLoupe knows up to ${newest}, so its operators are not checked; look for an update.`;
    return { code: 'unknown-opset', message };
  }
  if (RUNTIME_OPERATORS.has(op) || /^TRT_|_TRT$/.test(op)) {
    const owner = RUNTIME_OPERATORS.has(op) ? 'ONNX Runtime' : 'TensorRT';
    const message = `${called(node)} is ${owner}'s own operator, though it stands in the standard domain; for another runtime, export the model without it.`;
    return { code: 'nonstandard-operator', message };
  }
  const next = versionsOf(domain, op).find(({ since, deprecated }) => since > opset && !deprecated);
  const reason = schema
    ? `was withdrawn in opset ${schema.since}, and the model uses ${opset}; export the model again with a current exporter`
    : next
      ? `needs opset ${next.since}, but the model uses ${opset}; export it at opset ${next.since} or later`
      : 'is not an ONNX operator; check its spelling, or give a custom operator a domain of its own';
  return { code: 'operator-not-in-opset', message: `${called(node)} ${reason}.` };
}
