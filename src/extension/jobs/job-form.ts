/** Converts between a form's fields and a job's options and messages. */
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import path from 'node:path';
import { isFolder } from '../../data/folder/layout';
import { besideModel } from '../../jobs/common-options';
import { flagName } from '../../jobs/options';
import { mapPaths } from '../../recipes/read-options';
import type { DataPreview } from '../../protocol/data-preview';
import { appliesTo, type FormProblem, type JobSetup } from '../../protocol/job-page';
import type { JobDescription, OptionField, OptionValue, OptionValues } from '../../protocol/jobs';
import type { ReportView } from '../../protocol/report';

/** `convert-opset` is `convertOpset`. */
export function commandName(jobId: string): string {
  return jobId.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
}

/** A job's first argument is the file that its command is invoked on. */
function subjectField(job: JobDescription): OptionField | undefined {
  return job.fields.find(({ place }) => place === 'argument');
}

export class JobForm {
  readonly folder: string;

  constructor(
    private readonly job: JobDescription,
    readonly subject: string,
  ) {
    this.folder = path.dirname(subject);
  }

  /** The title of the tab, the notification and the lines of the log. */
  get title(): string {
    const verb = /^(\w+) (?:model|models|recipe|with…)$/.exec(this.job.title)?.[1];
    return `${verb ?? `${this.job.title}:`} ${path.basename(this.subject)}`;
  }

  setup(): JobSetup {
    const { id, title, description, hasOutlook } = this.job;
    const fields = this.job.fields
      .filter((field) => this.asksFor(field))
      .map((field) => ({
        ...field,
        // Which files of a folder are meant is the first thing to see.
        ...(field.key === 'files' && this.job.id !== 'compare' && { place: 'main' as const }),
        help: this.reword(field.help),
        automatic: field.automatic && this.reword(field.automatic),
      }));
    return {
      job: { id, title: title.replace(/ with…$/, ' models'), description, fields, hasOutlook },
      subject: { name: path.basename(this.subject), path: this.subject },
    };
  }

  /** The subject, and sample data that lies beside it under the same name. */
  initialValues(): OptionValues {
    const values: OptionValues = {};
    const offer = (field: OptionField | undefined, file: string | undefined): void => {
      if (field && file) values[field.key] = field.kind === 'list' ? [this.shorten(file)] : this.shorten(file);
    };
    offer(subjectField(this.job), this.subject);
    offer(
      this.job.fields.find((field) => field.path === 'data'),
      ['npz', 'npy'].map((ending) => besideModel(this.subject, ending)).find(existsSync),
    );
    return values;
  }

  /** Drops fields that are empty or that do not apply, and makes paths absolute. */
  toOptions(values: OptionValues): OptionValues {
    const options: OptionValues = {};
    for (const field of this.job.fields) {
      const value = values[field.key];
      if (value === undefined || !appliesTo(field, values)) continue;
      const option = this.toOption(field, value);
      if (option !== '' && !(Array.isArray(option) && option.length === 0)) options[field.key] = option;
    }
    return options;
  }

  toValues(options: OptionValues): OptionValues {
    const values: OptionValues = {};
    for (const { key, place, path: isPath } of this.job.fields) {
      const value = options[key];
      if (value === undefined || place === 'hidden') continue;
      values[key] = isPath ? mapPaths(value, (file) => this.shorten(file)) : value;
    }
    return values;
  }

  /** A path as the form shows it: relative when it is within the subject's folder. */
  shorten(file: string): string {
    const relative = path.relative(this.folder, file);
    const [first] = relative.split(path.sep);
    return path.isAbsolute(relative) || first === '..' || first === '~' ? file : relative || '.';
  }

  toProblem(message: string): FormProblem {
    const [flag = ''] = message.split(' ', 1);
    const field = this.fieldOf(flag);
    return { message: this.reword(field ? field.label + message.slice(flag.length) : message), key: field?.key };
  }

  /** Rewords only the report's sentences, since tables and facts hold names from the model. */
  toReport(report: ReportView): ReportView {
    return {
      ...report,
      headline: this.reword(report.headline),
      warnings: report.warnings.map((warning) => this.reword(warning)),
      sections: report.sections.map((section) => ({ ...section, note: section.note && this.reword(section.note) })),
    };
  }

  toPreview(preview: DataPreview): DataPreview {
    const { problem, warnings } = preview;
    return {
      ...preview,
      problem: problem && this.reword(problem),
      warnings: warnings.map((text) => this.reword(text)),
    };
  }

  private asksFor(field: OptionField): boolean {
    if (field.key === 'files') return isFolder(this.subject);
    if (field.place !== 'argument') return field.place !== 'hidden';
    // One file is named in the heading; a list of them stays a field, so that more can be added.
    if (field === subjectField(this.job)) return field.kind === 'list';
    // Other optional arguments go with hidden flags.
    return field.required || field.path === 'model';
  }

  /** Jobs name options by their flags. In a form they go by their labels. */
  private reword(text: string): string {
    return text
      .replace(' (--verbose)', '')
      .replaceAll(this.subject, () => path.basename(this.subject))
      .replace('--json', 'the JSON export')
      .replace('Exit with code 3 if', 'Flag the result if')
      .replace(
        /(?<=^|[ (])(--?[a-z][a-z\d-]*)( [a-z\d][\w-]*)?/g,
        (whole, flag: string, next: string | undefined = '') => {
          const field = this.fieldOf(flag.replace('--no-', '--'));
          if (!field) return whole;
          const isValue = field.choices?.some(({ value }) => ` ${value}` === next) ?? /^ \d/.test(next);
          return `"${field.label}"${flag.startsWith('--no-') ? ' turned off' : isValue ? ' set to' : ''}${next}`;
        },
      );
  }

  private fieldOf(flag: string): OptionField | undefined {
    return this.job.fields.find(({ key, shortFlag }) => flag === `--${flagName(key)}` || flag === `-${shortFlag}`);
  }

  private toOption(field: OptionField, value: OptionValue): OptionValue {
    const text = (typed: string): string => (field.path && typed.trim() ? this.resolve(typed.trim()) : typed.trim());
    if (Array.isArray(value)) return value.map(text).filter(Boolean);
    if (typeof value !== 'string') return value;
    // Text that is not a number is passed on, so that the job reports the error.
    return field.kind === 'number' && value.trim() && Number.isFinite(Number(value)) ? Number(value) : text(value);
  }

  private resolve(typed: string): string {
    return path.resolve(this.folder, typed.replace(/^~(?=[/\\]|$)/, homedir));
  }
}
