import type { Model } from '../../ir/model';
import type { Value } from '../../ir/value';
import type { OptionValues } from '../../protocol/jobs';
import type { ModelFacts } from '../transform/report';
import type { Agreement } from './agreement';

/** An open axis has a name or, if it follows from nothing, null. */
export interface ValueFacts {
  name: string;
  type?: string;
  shape?: readonly (number | string | null)[];
}

export interface ExportedModel extends ModelFacts {
  inputs: ValueFacts[];
  outputs: ValueFacts[];
}

/** What --json prints for an export. These names are public. */
export interface ExportReport {
  formatVersion: number;
  job: 'export';
  input: { path: string; description: string };
  /** The folder, or the one file. */
  output: { path: string; bytes: number };
  models: ExportedModel[];
  exporter: 'trace' | 'dynamo' | 'optimum';
  torchVersion: string;
  options: OptionValues;
  verification: Agreement;
  warnings: readonly string[];
}

export function interfaceOf({ graph }: Model): Pick<ExportedModel, 'inputs' | 'outputs'> {
  const describe = ({ name, element, shape }: Value): ValueFacts => ({ name, type: element, shape });
  return { inputs: graph.requiredInputs.map(describe), outputs: graph.outputs.map(describe) };
}
