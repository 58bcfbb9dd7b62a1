/** Nodes have the attributes that their operator takes, each of the right type. */
import { versionsOf } from '../../../onnx/schemas/lookup';
import type { OperatorSchema } from '../../../onnx/schemas/schema';
import { called, quote, type Finding, type Subject } from '../rule';

export function* attributes({ uses }: Subject): Iterable<Finding> {
  for (const { node, opset, schema } of uses) {
    if (!schema) continue;
    for (const { name, required } of schema.attributes.values()) {
      if (!required || node.attributes.has(name)) continue;
      const message = `${called(node)} lacks the attribute ${name}, which opset ${opset} requires; export the model again.`;
      yield { code: 'missing-attribute', node, message };
    }
    for (const [attribute, given] of node.attributes) {
      const expected = schema.attributes.get(attribute)?.kind;
      const kind = given.kind === 'reference' ? (given.of ?? expected) : given.kind;
      if (expected && kind !== expected) {
        const message = `The attribute ${attribute} of ${called(node)} is of type ${kind}, but must be ${expected}; export the model again.`;
        yield { code: 'attribute-type', node, attribute, message };
      } else if (!expected && !isTolerated(schema, attribute)) {
        const message = `${called(node)} has the attribute ${quote(attribute)}, which opset ${opset} does not know; ${adviceOn(schema, attribute)}.`;
        yield { code: 'unknown-attribute', node, attribute, message };
      }
    }
  }
}

/** ONNX leaves names with two underscores to tools, and ONNX Runtime's operators gain attributes within a version. */
function isTolerated({ domain }: OperatorSchema, attribute: string): boolean {
  return attribute.startsWith('__') || domain === 'com.microsoft';
}

function adviceOn({ domain, op, since }: OperatorSchema, attribute: string): string {
  const versions = versionsOf(domain, op).filter((version) => version.attributes.has(attribute));
  const later = versions.find((version) => version.since > since);
  if (later) return `export the model at opset ${later.since} or later`;
  return versions.length > 0
    ? 'it belongs to an older opset, so export the model again'
    : 'remove it or check its spelling';
}
