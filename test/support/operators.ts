import { splitOp } from '../../src/ir/builder';
import { Signatures } from '../../src/onnx/generated/signatures';

/** Every operator that the schemas have for a domain. */
export function operatorsOf(domain: string): string[] {
  return Object.keys(Signatures)
    .map(splitOp)
    .filter((entry) => entry.domain === domain)
    .map(({ op }) => op);
}
