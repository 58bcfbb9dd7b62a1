import type { JobDescription, OptionField, OptionValue, OptionValues } from '../protocol/jobs';
import { flagName } from './options';

/** `powershell` is version 7.3 or later: older ones drop the double quotes within an argument. */
export type Shell = 'posix' | 'powershell';

/** Words that no shell expands, splits or reads as a number of another value. */
const PLAIN = /^(?:[A-Za-z/][\w./=-]*|--[a-z\d-]+|\d+(?:\.\d*[1-9])?)$/;
/** Characters that could control the terminal that the line is pasted into, or hide part of the line. */
const INVISIBLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/u;

const QUOTE: Record<Shell, (word: string) => string> = {
  posix: (word) =>
    INVISIBLE.test(word)
      ? `$'${escapeAll(word, (char) => Buffer.from(char).toString('hex').replace(/../g, '\\x$&'))}'`
      : `'${word.replaceAll("'", "'\\''")}'`,
  // PowerShell takes curly quotes for straight ones.
  powershell: (word) =>
    INVISIBLE.test(word)
      ? `"${escapeAll(word, (char) => `\`u{${char.codePointAt(0)!.toString(16)}}`)}"`
      : `'${word.replace(/['\u2018-\u201b]/g, '$&$&')}'`,
};

/** The command that repeats a run. Options may hold names from a model, so nothing in them reaches the shell. */
export function commandLineOf(job: JobDescription, options: OptionValues, shell: Shell): string {
  const [positional, flags]: [string[], string[]] = [[], []];
  for (const field of job.fields) {
    const value = options[field.key];
    if (value === undefined) continue;
    if (field.place === 'argument') positional.push(...itemsOf(value).map((file) => file.replace(/^-/, './-')));
    else if (String(value) !== String(field.default)) flags.push(...flagWords(field, value));
  }
  const words = [job.id, ...positional, ...flags];
  return ['quantloupe', ...words.map((word) => (PLAIN.test(word) ? word : QUOTE[shell](word)))].join(' ');
}

function flagWords({ key, kind }: OptionField, value: OptionValue): string[] {
  const flag = `--${flagName(key)}`;
  if (kind === 'boolean') return [value ? flag : `--no-${flagName(key)}`];
  return itemsOf(value).flatMap((item) => (item.startsWith('-') ? [`${flag}=${item}`] : [flag, item]));
}

function itemsOf(value: OptionValue): string[] {
  return [value].flat().map(String);
}

function escapeAll(word: string, escape: (char: string) => string): string {
  return word.replace(/[^\w./= -]/gu, escape);
}
