import path from 'node:path';
import { InputError } from '../protocol/errors';
import type { JobResult } from '../protocol/jobs';
import { reportPage } from './report-page';

export type ReportFormat = 'html' | 'json';

export function reportFormatOf(file: string): ReportFormat {
  const ending = path.extname(file).toLowerCase();
  if (ending === '.json') return 'json';
  if (ending === '.html' || ending === '.htm') return 'html';
  throw new InputError(`A report is saved as HTML or JSON; end the name ${file} in .html or .json.`);
}

/** The text of a file that holds the report of any job. It needs no engine code, so a front may call it too. */
export function renderReport({ report, view }: Pick<JobResult, 'report' | 'view'>, format: ReportFormat): string {
  return format === 'html' ? reportPage(view) : `${JSON.stringify(report, undefined, 2)}\n`;
}
