import type { JobDescription, OptionField, OptionValue, OptionValues } from '../../protocol/jobs';
import { flagName } from '../options';

/** The arguments and flags that ask a job for these options. Those at their defaults are left out. */
export function flagsFor({ fields }: JobDescription, options: OptionValues): string {
  const ordered = fields.toSorted((a, b) => Number(b.place === 'argument') - Number(a.place === 'argument'));
  return ordered
    .flatMap((field) => {
      const value = options[field.key];
      return value === undefined || value === field.default ? [] : wordsFor(field, value);
    })
    .map(quoted)
    .join(' ');
}

export function commandLine(job: JobDescription, options: OptionValues): string {
  return `quantloupe ${job.id} ${flagsFor(job, options)}`;
}

function wordsFor({ key, place, shortFlag }: OptionField, value: OptionValue): string[] {
  if (typeof value === 'boolean') return [`--${value ? '' : 'no-'}${flagName(key)}`];
  const flag = place === 'argument' ? [] : [shortFlag ? `-${shortFlag}` : `--${flagName(key)}`];
  return [value].flat().flatMap((item) => [...flag, String(item)]);
}

function quoted(word: string): string {
  if (/^[\w./:=+-]+$/.test(word)) return word;
  // Single quotes keep everything literal in POSIX shells and in PowerShell, which differ on how to write one inside.
  return `'${word.replaceAll("'", process.platform === 'win32' ? "''" : "'\\''")}'`;
}
