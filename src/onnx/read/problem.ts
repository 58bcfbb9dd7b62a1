/** Something wrong with a model's files that still lets part of it be read. */
export interface ReadProblem {
  code: 'damaged-file' | 'external-data-missing' | 'external-data-outside' | 'external-data-linked';
  /** A whole sentence with the cause and the next step. */
  message: string;
}
