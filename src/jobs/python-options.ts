import * as z from 'zod';
import { option } from './options';

export const pythonOptions = {
  python: option(z.string().min(1).optional(), {
    label: 'Python',
    help: 'The Python to run, or the folder of its environment.',
    automatic: 'the one selected in the editor, else the one on the PATH',
    path: 'file',
    group: 'Running',
  }),
};
