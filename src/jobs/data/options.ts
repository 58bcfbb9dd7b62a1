import * as z from 'zod';
import { option } from '../options';

export const dataOptions = {
  data: option(z.string().min(1).optional(), {
    label: 'Sample data',
    help: 'Real inputs: an .npz or .npy file with samples stacked on the first axis, or a folder with one such file per sample.',
    place: 'main',
    path: 'data',
  }),
};

export type DataOptions = z.output<z.ZodObject<typeof dataOptions>> & { model: string };
