/** The readers as jobs, for the library, whose caller must not be held up by a large model. */
import * as z from 'zod';
import { folderOptions, modelOptions } from '../common-options';
import { defineJob } from '../job';
import { option, textList } from '../options';
import { READER_DESCRIPTIONS, READER_HELP } from './readers';

const shared = { model: folderOptions.model, followLinks: modelOptions.followLinks };

export const inspectJob = defineJob({
  id: 'inspect',
  title: 'Inspect model',
  description: READER_DESCRIPTIONS.inspect,
  schema: z.strictObject({ ...shared, dim: option(textList(), { label: 'Dimensions', help: READER_HELP.dim }) }),
});

export const checkJob = defineJob({
  id: 'check',
  title: 'Check model',
  description: READER_DESCRIPTIONS.check,
  schema: z.strictObject({
    ...shared,
    target: option(z.string().min(1).optional(), { label: 'Target', help: READER_HELP.target }),
  }),
});
