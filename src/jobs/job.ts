import type * as z from 'zod';
import type { JobDescription, OptionValues } from '../protocol/jobs';
import { describeFields, parseOptions } from './options';

/** What the fronts know of a job. It holds no engine code, so they load it at no cost; `runners.ts` has the rest. */
export interface Job<Options = unknown, Schema extends z.ZodObject = z.ZodObject> extends JobDescription {
  readonly schema: Schema;
  /** Throws an InputError that names the bad option. */
  parse(values: OptionValues): Options;
  /** The file that the job will write, so that a front can ask before it is replaced. */
  outputOf(values: OptionValues): string | undefined;
}

export type OptionsOf<J> = J extends Job<infer Options> ? Options : never;

interface JobSpecification<Schema extends z.ZodObject> extends Omit<JobDescription, 'fields'> {
  schema: Schema;
  output?: (options: z.output<Schema>) => string | undefined;
}

export function defineJob<Schema extends z.ZodObject>({
  output,
  ...job
}: JobSpecification<Schema>): Job<z.output<Schema>, Schema> {
  const parse = (values: OptionValues): z.output<Schema> => parseOptions(job.schema, values);
  return { ...job, fields: describeFields(job.schema.shape), parse, outputOf: (values) => output?.(parse(values)) };
}
