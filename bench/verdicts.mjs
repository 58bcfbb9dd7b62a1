/** Sets QuantLoupe's verdicts on good and damaged results beside the judge's. Usage: verdicts.mjs [CASE...] */
import { spawnSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import path from 'node:path';
import { announce, main, node, ROOT, run, SetupError } from '../scripts/lib/shell.mjs';
import { CLI, folderOf, HOME, printTable, PYTHON, python, script, setUpPython } from './workspace.mjs';

const between = (key, good, bad) => (figures) => {
  const sign = Math.sign(good - bad);
  const found = sign * figures[key] >= sign * good ? 'good' : sign * figures[key] < sign * bad ? 'bad' : 'between';
  return { found, figure: `${key} ${figures[key].toFixed(3)}` };
};
const BY_CLASS = between('agreement', 0.98, 0.95);
const BY_SQNR = between('sqnr', 20, 17);

/** Nothing beside a `bare` model says what it takes, so no built-in samples fit it. */
const CASES = {
  sst2: { judge: BY_CLASS },
  rerank: { judge: BY_SQNR },
  minilm6: { judge: BY_SQNR },
  mpnet: { judge: BY_SQNR },
  vit: { judge: BY_CLASS },
  gpt2: { judge: between('perplexity', 1.05, 1.1) },
  minilm: { judge: BY_SQNR, bare: true },
  'ocr-rec': { judge: between('texts', 0.95, 0.85), bare: true, hasNoPeer: true },
  'ocr-det': { judge: between('overlap', 0.95, 0.9), bare: true, hasNoPeer: true },
};
const KEPT_BITS = [6, 4];

/** A broken result has its own exit code, and a report all the same. */
function report(...args) {
  const { stdout, stderr } = spawnSync(CLI[0], [CLI[1], ...args, '--json'], { encoding: 'utf8', maxBuffer: 1 << 28 });
  if (!stdout) throw new SetupError(`${args.join(' ')} failed: ${stderr}`);
  return JSON.parse(stdout);
}

function resultsOf(name) {
  const { judge, bare, hasNoPeer } = CASES[name];
  const [folder, kept] = [folderOf(name), path.join(HOME, 'verdicts', name)];
  const [model, data] = [path.join(folder, 'model.onnx'), ['--data', path.join(folder, 'calibration')]];
  mkdirSync(kept, { recursive: true });
  const results = [];
  const add = (label, make) => {
    announce(`${name}, ${label}`);
    const file = path.join(kept, `${results.length}.onnx`);
    const verification = make(file) ?? report('compare', model, file, '--no-layers', ...(bare ? data : []));
    results.push({ name, label, file, verification });
  };
  add('ours without data', (file) => report('quantize', model, '-o', file, '--force').verification);
  add('ours with data', (file) => report('quantize', model, '-o', file, '--force', ...data).verification);
  const byScript = (...args) => void run(PYTHON, [script(args[0]), ...args.slice(1)], { quiet: true });
  if (!hasNoPeer) add("ONNX Runtime's", (file) => byScript('peers.py', 'dynamic-per-channel', folder, file));
  for (const bits of KEPT_BITS)
    add(`cut to ${bits} bits`, (file) => byScript('coarsen.py', results[0].file, String(bits), file));
  const figures = python('judge.py', folder, ...results.map(({ file }) => file));
  return results.map((result, at) => ({ ...result, ...judge(figures[at]), sqnr: figures[at].sqnr }));
}

function printResults(results) {
  const rows = results.map(({ name, label, verification: { verdict, data, outputs }, found, figure, sqnr }) => {
    const output = outputs.find((each) => each.name === 'logits') ?? outputs.at(-1);
    return [
      name,
      label,
      verdict,
      `${data.samples - (data.added ?? 0)} ${data.source}${data.added ? ` and ${data.added} built-in` : ''}`,
      output.sqnr.toFixed(1),
      sqnr.toFixed(1),
      found,
      figure,
    ];
  });
  printTable(['Case', 'Result', 'Verdict', 'Samples', 'Our SQNR', "Judge's SQNR", 'Judge', 'By'], rows);
}

await main(() => {
  const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CASES);
  const unknown = names.find((name) => !(name in CASES));
  if (unknown) throw new SetupError(`There is no case "${unknown}"; the cases are ${Object.keys(CASES).join(', ')}.`);
  node([path.join(ROOT, 'scripts', 'build.mjs')]);
  setUpPython();
  const results = names.flatMap((name) => {
    const ofCase = resultsOf(name);
    printResults(ofCase);
    return ofCase;
  });
  const count = (found, verdict) =>
    results.filter((each) => each.found === found && each.verification.verdict === verdict).length;
  const verdicts = ['good', 'check', 'broken', 'unverified'];
  printTable(
    ['The judge finds', ...verdicts],
    ['good', 'between', 'bad'].map((found) => [found, ...verdicts.map((verdict) => count(found, verdict))]),
  );
  if (count('bad', 'good') + count('good', 'broken') > 0) process.exitCode = 1;
});
