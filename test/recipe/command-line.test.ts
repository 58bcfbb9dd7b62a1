import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { Command } from 'commander';
import { expect, test } from 'vitest';
import { declareFields, givenValues } from '../../src/cli/job-flags';
import { quantizeJob } from '../../src/jobs/quantize/job';
import { commandLineOf } from '../../src/jobs/command-line';

const NAMES = ['/a/b_1', "it's", '$(echo x)', '`echo x`', 'a b;c', '*', '-x', '~', '!1', "a\n\u001b[0m'\\", '名'];

test.runIf(existsSync('/bin/bash'))('a POSIX shell and our own parser give back the same options', () => {
  const options = { model: 'my model.onnx', excludeNodes: NAMES, refine: false, perChannel: true, minSqnr: -1.5 };
  const line = commandLineOf(quantizeJob, options, 'posix');
  expect(line).not.toMatch(/\p{Cc}/u);
  const printed = execFileSync('/bin/bash', ['-c', `quantloupe() { printf '%s\\0' "$@"; }; ${line}`]);
  const command = new Command().exitOverride();
  declareFields(command, quantizeJob.fields);
  command.parse(printed.toString().split('\0').slice(1, -1), { from: 'user' });
  expect(givenValues(command, quantizeJob.fields)).toEqual(options);
});

test('leaves out defaults, and quotes for PowerShell', () => {
  const options = { model: 'C:\\a b\\m.onnx', refine: true, excludeNodes: ['a,b', '$x\u2019;', 'a\n$b'] };
  expect(commandLineOf(quantizeJob, options, 'powershell')).toBe(
    "quantloupe quantize --exclude-nodes 'a,b' --exclude-nodes '$x\u2019\u2019;' --exclude-nodes \"a`u{a}`u{24}b\"".replace(
      'quantize',
      "quantize 'C:\\a b\\m.onnx'",
    ),
  );
});
