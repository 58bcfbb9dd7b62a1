import path from 'node:path';
import { ModelChecks } from '../../analysis/checks/check-model';
import { readModel } from '../../onnx/read-model';
import type { CheckResult, DiagnosticCode } from '../../protocol/diagnostics';
import { ExitCode, InputError } from '../../protocol/errors';
import { plural, formatWhole } from '../../protocol/format';
import type { JobResult } from '../../protocol/jobs';
import type { ReportView, Section } from '../../protocol/report';
import type { Target } from '../../quantize/plan/target';
import { recordedTarget, targetNamed, TARGETS } from '../../quantize/targets/targets';

/** What --json prints for check. These names are public. */
export interface CheckReport extends CheckResult {
  path: string;
  target?: string;
}

/** The target that --target names, if it was given. */
export function askedTarget(name: string | undefined): Target | undefined {
  const target = targetNamed(name);
  if (name !== undefined && !target)
    throw new InputError(`--target cannot be "${name}"; choose one of ${Object.keys(TARGETS).join(', ')}.`);
  return target;
}

/** A damaged model is checked as far as it can be read. Only a file with nothing to read is refused. */
export function check(model: string, followLinks: boolean, asked?: Target): JobResult {
  const file = readModel(model, { tolerant: true, followLinks });
  const target = asked ?? recordedTarget(file.model);
  const result = new ModelChecks(file, { target }).all();
  return {
    report: { path: file.path, target: target?.name, ...result } satisfies CheckReport,
    view: present(file.path, result, target?.name),
    exitCode: result.errors > 0 ? ExitCode.failed : ExitCode.done,
  };
}

function present(model: string, { errors, warnings, diagnostics, omitted }: CheckResult, target?: string): ReportView {
  const codes = new Map(diagnostics.map(({ code, severity }) => [code, severity]));
  const section = (code: DiagnosticCode, severity: string): Section => ({
    kind: 'list',
    title: `${severity}: ${code}`,
    items: diagnostics.filter((diagnostic) => diagnostic.code === code).map(({ message }) => message),
    note: omitted[code] ? `And ${formatWhole(omitted[code])} more.` : undefined,
  });
  return {
    title: path.basename(model) + (target ? `, for ${target}` : ''),
    headline: codes.size > 0 ? `${plural(errors, 'error')}, ${plural(warnings, 'warning')}.` : 'No problems found.',
    figures: [],
    warnings: [],
    sections: [...codes].map((entry) => section(...entry)),
  };
}
