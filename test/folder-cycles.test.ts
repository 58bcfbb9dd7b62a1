import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { ESLint } from 'eslint';
import typescript from 'typescript-eslint';
import { expect, it } from 'vitest';
import { folderCycles } from '../scripts/lib/folder-cycles.mjs';
import { tempFolder } from './support/files';

async function cyclesIn(files) {
  const cwd = tempFolder();
  for (const [name, text] of Object.entries(files)) {
    const file = path.join(cwd, 'src', `${name}.ts`);
    mkdirSync(path.dirname(file), { recursive: true });
    writeFileSync(file, text);
  }
  const overrideConfig = {
    files: ['**/*.ts'],
    languageOptions: { parser: typescript.parser, parserOptions: { tsconfigRootDir: cwd } },
    plugins: { local: { rules: { cycles: folderCycles } } },
    rules: { 'local/cycles': 'error' },
  };
  const results = await new ESLint({ cwd, overrideConfigFile: true, overrideConfig }).lintFiles('src');
  return results.flatMap(({ messages }) => messages.map(({ message }) => message.split(': ')[1].replaceAll('\\', '/')));
}

it('finds a cycle between nested folders that no two files form', async () => {
  expect(
    await cyclesIn({
      'top/a/one': "import type { B } from '../b/one';",
      'top/a/two': '',
      'top/b/one': '',
      'top/b/two': "export * from '../a/two';",
    }),
  ).toEqual(['src/top/a → src/top/b → src/top/a.', 'src/top/b → src/top/a → src/top/b.']);
});

it('finds a cycle between a subfolder and the files beside it', async () => {
  expect(
    await cyclesIn({ 'a/one': "import('../x');", 'a/two': '', x: "import './y';", y: "import './a/two';" }),
  ).toEqual(['src/a → src/x.ts → src/y.ts → src/a.']);
});

it('allows a cycle of files alone, and a subfolder between two files', async () => {
  const files = {
    'a/one': "import './two'; import '../y';",
    'a/two': "import './one';",
    x: "import './a/one';",
    y: '',
  };
  expect(await cyclesIn(files)).toEqual([]);
});
