/** The findings of the checks, for the Problems panel. They belong to the text, since only text has places to go to. */
import { DiagnosticSeverity, type Diagnostic as TextDiagnostic } from 'vscode-languageserver';
import type { CheckResult, Diagnostic } from '../../protocol/diagnostics';
import { plural } from '../../protocol/format';
import type { TextRange } from '../../protocol/text-view';
import type { OpenModel } from '../open-model';
import { checkEntries } from './check-entries';
import { rangeOfItem } from './places';

const SOURCE = 'QuantLoupe';
const FIRST_CHARACTER: TextRange = { start: { line: 0, character: 0 }, end: { line: 0, character: 1 } };

export function diagnosticsOf(
  model: OpenModel,
  { diagnostics, omitted }: CheckResult,
  entries = checkEntries(),
): TextDiagnostic[] {
  const kindOf = (code: string): Partial<TextDiagnostic> => {
    const href = entries.get(code);
    return { source: SOURCE, code, codeDescription: href ? { href } : undefined };
  };
  const listed = diagnostics.map((found) => ({
    ...kindOf(found.code),
    severity: found.severity === 'error' ? DiagnosticSeverity.Error : DiagnosticSeverity.Warning,
    message: found.message,
    range: rangeOf(model, found) ?? FIRST_CHARACTER,
  }));
  const counted = Object.entries(omitted).map(([code, count]) => ({
    ...kindOf(code),
    severity: DiagnosticSeverity.Information,
    message: `This list leaves out ${plural(count, 'more finding')} of this kind.`,
    range: FIRST_CHARACTER,
  }));
  return [...listed, ...counted];
}

function rangeOf(model: OpenModel, found: Diagnostic): TextRange | undefined {
  if (found.node) return model.text.rangeOfNode(model.node(found.node.id), found);
  return found.value && rangeOfItem(model, { kind: 'value', id: found.value.id });
}
