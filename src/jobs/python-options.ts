/** For each job that may run Python. */
export const PYTHON_FIELD = {
  label: 'Python',
  help: 'The Python to run, or the folder of its environment.',
  automatic: 'the one selected in the editor, else the one on the PATH',
  path: 'file',
  group: 'Running',
} as const;
