import * as z from 'zod';
import { option } from './options';

export const runtimeOptions = {
  threads: option(z.int().min(1).optional(), {
    label: 'Threads',
    help: 'Threads for running models.',
    automatic: 'one for each core',
    group: 'Running',
  }),
};
