/** Between what a person sees and types in a form and what a job takes and says. */
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import path from 'node:path';
import { besideModel } from '../../jobs/common-options';
import { flagName } from '../../jobs/options';
import { appliesTo, type FormProblem, type JobSetup } from '../../protocol/job-page';
import type { JobDescription, OptionField, OptionValue, OptionValues } from '../../protocol/jobs';

/** `convert-opset` is `convertOpset`. */
export function commandName(jobId: string): string {
  return jobId.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
}

/** A job's first argument is the file that its command is invoked on. */
export function subjectField(job: JobDescription): OptionField | undefined {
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

  setup(values: OptionValues): JobSetup {
    const { id, title, description, fields } = this.job;
    // One file is named in the heading; a list of them stays a field, so that more can be added.
    const given = (field: OptionField): boolean => field === subjectField(this.job) && field.kind === 'path';
    return {
      job: { id, title, description, fields: fields.filter((field) => field.place !== 'hidden' && !given(field)) },
      subject: { name: path.basename(this.subject), path: this.subject },
      values,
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

  /** A path as the form shows it: relative when it is within the subject's folder. */
  shorten(file: string): string {
    const relative = path.relative(this.folder, file);
    const [first] = relative.split(path.sep);
    return path.isAbsolute(relative) || first === '..' || first === '~' ? file : relative || '.';
  }

  /** Jobs name options by their flags. In a form they go by their labels. */
  toProblem(jobMessage: string): FormProblem {
    const byFlag = new Map(this.job.fields.map((field) => [flagName(field.key), field]));
    let key: string | undefined;
    const message = jobMessage
      .replace(' (--verbose)', '')
      .replaceAll(this.subject, () => path.basename(this.subject))
      .replace(/(?<![\w-])--(no-)?([a-z][a-z\d-]*)/g, (flag, negated: string | undefined, name: string, at: number) => {
        const field = byFlag.get(name);
        if (!field) return flag;
        if (at === 0) key = field.key;
        const label = at === 0 ? field.label : `"${field.label}"`;
        return negated ? `turning off ${label}` : label;
      });
    return { message, key };
  }

  private toOption(field: OptionField, value: OptionValue): OptionValue {
    const text = (typed: string): string => (field.path && typed.trim() ? this.resolve(typed.trim()) : typed.trim());
    if (Array.isArray(value)) return value.map(text).filter(Boolean);
    if (typeof value !== 'string') return value;
    // What is not a number goes on as typed, for the job to refuse in its own words.
    return field.kind === 'number' && value.trim() && Number.isFinite(Number(value)) ? Number(value) : text(value);
  }

  private resolve(typed: string): string {
    return path.resolve(this.folder, typed.replace(/^~(?=[/\\]|$)/, homedir));
  }
}
