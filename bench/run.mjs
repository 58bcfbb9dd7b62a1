/** Runs QuantLoupe and its peers in turn and prints ratios. Usage: run.mjs [--chart FILE.png] [CASE...] */
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { cpus } from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { announce, main, node, ROOT, SetupError } from '../scripts/lib/shell.mjs';
import { saveChart } from './chart.mjs';
import { CONTESTS, FIRST_TRIES, GROWING_JOBS, LADDERS } from './contests.mjs';
import { CLI, folderOf, HOME, printTable, PYTHON, python, script, setUpPython } from './workspace.mjs';

/** Runs shorter than this are repeated, and the fastest counts. */
const SHORT_SECONDS = 5;
const REPEATS = 3;

/** Times a command that `commandFor` points at a fresh output, and hands that output to `inspect` before removing it. */
function measure(commandFor, inspect = () => ({})) {
  const runs = [];
  for (;;) {
    const folder = mkdtempSync(path.join(HOME, 'run-'));
    try {
      const output = path.join(folder, 'out.onnx');
      runs.push(python('measure.py', ...commandFor(output)));
      if (runs[0].seconds < SHORT_SECONDS && runs.length < REPEATS) continue;
      return { ...runs.sort((a, b) => a.seconds - b.seconds)[0], ...inspect(output) };
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  }
}

function ourCommand([job, ...flags], folder, output, verifies = false) {
  const writes = job === 'inspect' || job === 'check' ? [] : ['-o', output, ...(verifies ? [] : ['--no-verify'])];
  const given = flags.map((flag) => (flag === 'DATA' ? path.join(folder, 'calibration') : flag));
  return [...CLI, job, path.join(folder, 'model.onnx'), ...given, ...writes];
}

function contests(chosen) {
  const peerRuns = new Map();
  return CONTESTS.filter((contest) => chosen(contest.case)).map((contest) => {
    const folder = folderOf(contest.case);
    const judge = (output) => (existsSync(path.join(folder, 'unseen')) ? python('judge.py', folder, output)[0] : {});
    const key = `${contest.case} ${contest.peer}`;
    announce(`${contest.case}, ${contest.job}`);
    if (!peerRuns.has(key))
      peerRuns.set(
        key,
        measure((output) => [PYTHON, script('peers.py'), contest.peer, folder, output], judge),
      );
    return {
      ...contest,
      peer: peerRuns.get(key),
      ours: measure((output) => ourCommand(['quantize', ...contest.flags], folder, output), judge),
    };
  });
}

/** For each case, what each tool made of it. A peer that fails on a case has no result. */
function firstTries(chosen) {
  return FIRST_TRIES.cases.filter(chosen).map((name) => {
    const folder = folderOf(name);
    const judged = (tool, commandFor) => {
      announce(`${name}, ${tool}`);
      return measure(commandFor, (output) => python('judge.py', folder, output)[0]);
    };
    const results = {};
    for (const [tool, flags] of Object.entries(FIRST_TRIES.ours))
      results[tool] = judged(tool, (output) => ourCommand(['quantize', ...flags], folder, output, true));
    for (const [tool, recipe] of Object.entries(FIRST_TRIES.peers)) {
      try {
        results[tool] = judged(tool, (output) => [PYTHON, script('peers.py'), recipe, folder, output]);
      } catch {
        results[tool] = undefined;
      }
    }
    return { case: name, results };
  });
}

const time = ({ seconds }) => `${seconds.toPrecision(seconds < 100 ? 2 : 3)} s`;
const memory = ({ bytes }) => (bytes < 1e9 ? `${Math.round(bytes / 1e6)} MB` : `${(bytes / 1e9).toFixed(1)} GB`);

function printContests(results) {
  const rows = results.map(({ ours, peer, ...contest }) => {
    const both = (key, digits, unit) =>
      key in ours ? `${ours[key].toFixed(digits)}${unit} (${peer[key].toFixed(digits)})` : '';
    const cost = (key, format) => `${(peer[key] / ours[key]).toFixed(1)}×: ${format(ours)} (${format(peer)})`;
    return [
      contest.case,
      contest.job,
      cost('seconds', time),
      cost('bytes', memory),
      both('sqnr', 1, ' dB'),
      both('faster', 2, '×'),
      both('smaller', 2, '×'),
    ];
  });
  printTable(['Case', 'Job', 'Less time', 'Less memory', 'SQNR', 'Faster', 'Smaller'], rows);
}

function printFirstTries(tries) {
  const tools = Object.keys(tries[0].results);
  const quality = ({ sqnr, perplexity, faster, smaller }) =>
    `${perplexity ? `${perplexity.toFixed(3)}× perplexity` : `${sqnr.toFixed(1)} dB`}, ${faster.toFixed(2)}× faster, ${smaller.toFixed(1)}× smaller`;
  for (const cell of [quality, (result) => `${time(result)}, ${memory(result)}`])
    printTable(
      ['Case', ...tools],
      tries.map((each) => [
        each.case,
        ...Object.values(each.results).map((result) => (result ? cell(result) : 'fails')),
      ]),
    );
}

function printGrowth(cases) {
  const rows = Object.entries(GROWING_JOBS).map(([job, args]) => {
    announce(`${job} on ${cases.join(', ')}`);
    const runs = cases.map(folderOf).map((folder) => measure((output) => ourCommand(args, folder, output)));
    const growth = (key) => `${(runs.at(-1)[key] / runs.at(-2)[key]).toFixed(1)}×`;
    return [job, ...runs.map((each) => `${time(each)}, ${memory(each)}`), `${growth('seconds')}, ${growth('bytes')}`];
  });
  printTable(['Job', ...cases, 'Last step'], rows);
}

await main(async () => {
  const { values, positionals } = parseArgs({ options: { chart: { type: 'string' } }, allowPositionals: true });
  const known = new Set([...FIRST_TRIES.cases, ...CONTESTS.map((contest) => contest.case), ...LADDERS.flat()]);
  const unknown = positionals.find((name) => !known.has(name));
  if (unknown) throw new SetupError(`There is no case "${unknown}"; the cases are ${[...known].join(', ')}.`);
  const chosen = (name) => positionals.length === 0 || positionals.includes(name);
  node([path.join(ROOT, 'scripts', 'build.mjs')]);
  setUpPython();
  console.log(
    `${cpus().length} × ${cpus()[0].model}, Node ${process.versions.node}. The peer's figures are in brackets.`,
  );
  const tries = firstTries(chosen);
  if (tries.length > 0) printFirstTries(tries);
  const results = contests(chosen);
  if (results.length > 0) printContests(results);
  if (values.chart) await saveChart(results, values.chart);
  for (const ladder of LADDERS.map((cases) => cases.filter(chosen))) if (ladder.length > 1) printGrowth(ladder);
});
