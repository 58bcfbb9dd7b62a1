import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';
import { folderCycles } from './scripts/lib/folder-cycles.mjs';

/** Lowest first. A folder may import only the rows above its own; see docs/architecture.md. */
const LAYERS = [
  ['protocol'],
  ['ir'],
  ['onnx'],
  ['ops'],
  ['analysis'],
  ['files'],
  ['runtime', 'data'],
  ['python'],
  ['passes'],
  ['measure'],
  ['quantize'],
  ['import'],
  ['report'],
  ['jobs'],
  ['recipes'],
  ['dispatch'],
  ['cli', 'server', 'worker', 'extension', 'library'],
];
const FOLDERS = LAYERS.flat();

/** Packages that a single folder wraps for everyone else. */
const OWNERS = {
  vscode: 'src/extension',
  'vscode-languageclient': 'src/extension',
  'onnxruntime-node': 'src/runtime',
  protobufjs: 'src/onnx',
  sharp: 'src/data',
  'csv-parse': 'src/data',
  '@huggingface/tokenizers': 'src/data',
  '@huggingface/jinja': 'src/data',
  '@vscode/webview-ui-toolkit': 'webview/controls',
};

function boundary(folder, forbidden) {
  const packages = Object.entries(OWNERS)
    .filter(([, owner]) => owner !== folder)
    .map(([name, owner]) => ({ regex: `^${name}(/|$)`, message: `Only ${owner} imports this.` }));
  return {
    files: [`${folder}/**`],
    rules: { 'no-restricted-imports': ['error', { patterns: [...packages, ...forbidden] }] },
  };
}

const sourceBoundaries = LAYERS.flatMap((row, level) =>
  row.map((folder) => {
    const allowed = [folder, ...LAYERS.slice(0, level).flat()];
    const others = FOLDERS.filter((other) => !allowed.includes(other));
    const regex = folder === 'protocol' ? '^(?!\\./)' : `^(\\.\\./)+(${[...others, 'webview'].join('|')})/`;
    return boundary(`src/${folder}`, [{ regex, message: `src/${folder} may import only ${allowed.join(', ')}.` }]);
  }),
);
const forBrowser = [
  {
    regex: '/src/(?!protocol/|report/drawing/)|^node:',
    message: 'The webview imports only src/protocol and src/report/drawing.',
  },
];

export default typescript.config(
  { ignores: ['dist', '.cache', 'test-results', '**/generated'] },
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['test/**', 'bench/**'], languageOptions: { globals: globals.browser } },
  {
    files: ['src/**/*.ts', 'webview/**/*.{ts,tsx}'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { local: { rules: { 'folder-cycles': folderCycles } } },
    rules: {
      'local/folder-cycles': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
      eqeqeq: 'error',
    },
  },
  ...sourceBoundaries,
  boundary('webview', forBrowser),
  boundary('webview/controls', forBrowser),
);
