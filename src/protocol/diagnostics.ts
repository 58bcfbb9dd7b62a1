/** What the checks find. Messages and names hold text from the model, which is untrusted. */
import type { NodeId, ValueId } from './graph';

export type Severity = 'error' | 'warning';

/** Every code, in the order in which findings are listed. Each has a heading of the same name in docs/checks.md. */
export const SEVERITIES = {
  'damaged-file': 'error',
  'external-data-missing': 'error',
  'external-data-outside': 'error',
  'external-data-linked': 'error',
  'undefined-value': 'error',
  'duplicate-value': 'error',
  cycle: 'error',
  'missing-opset-import': 'error',
  'operator-not-in-opset': 'error',
  'input-count': 'error',
  'output-count': 'error',
  'missing-attribute': 'error',
  'unknown-attribute': 'error',
  'attribute-type': 'error',
  'type-not-in-opset': 'error',
  'type-mismatch': 'error',
  'tensor-size': 'error',
  'invalid-scale': 'error',
  'scale-shape': 'error',
  'zero-point-type': 'error',
  'zero-point-shape': 'error',
  'rejected-by-target': 'error',
  'node-order': 'warning',
  'duplicate-node-name': 'warning',
  'stale-annotation': 'warning',
  'unknown-opset': 'warning',
  'nonstandard-operator': 'warning',
  'conflicting-parameters': 'warning',
  'bias-scale': 'warning',
  'will-not-fuse': 'warning',
  'saturated-weights': 'warning',
  'saturating-kernel': 'warning',
  'risky-on-target': 'warning',
  'lone-float-node': 'warning',
} as const satisfies Record<string, Severity>;

export type DiagnosticCode = keyof typeof SEVERITIES;

export interface Diagnostic {
  code: DiagnosticCode;
  severity: Severity;
  /** The cause and the next step, as plain text that stands on its own. */
  message: string;
  /** A finding about the file as a whole has neither a node nor a value. */
  node?: { id: NodeId; name: string; op: string };
  value?: { id: ValueId; name: string };
  /** The part of the node that is at fault. */
  input?: number;
  attribute?: string;
}

export interface CheckResult {
  /** Totals, the omitted findings included. */
  errors: number;
  warnings: number;
  /** Errors first. */
  diagnostics: Diagnostic[];
  /** For each code that repeats too often, how many findings are not listed. */
  omitted: Partial<Record<DiagnosticCode, number>>;
}
