/**
 * Times from opening a model to its drawn graph, in a real VS Code and, on request, in Netron.
 *
 *   MODELS=a.onnx:b.onnx NETRON=netron node scripts/drive-editor.mjs bench/editor.spec.ts
 *
 * MODELS is a list in the form of PATH. Each gets a new VS Code, in which the first opening runs cold code;
 * RUNS later openings (3 by default) read the model anew. Netron gets a new browser each time, and its clock
 * starts with its server running. It is given up after NETRON_LIMIT seconds (120 by default).
 */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { cpus } from 'node:os';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { chromium, type Page } from '@playwright/test';
import { expect, test, type Workbench } from '../test/editor/harness';
import { processesOf } from '../test/editor/processes';

const { MODELS = '', NETRON, RUNS = '3', NETRON_LIMIT = '120' } = process.env;
const WINDOW = { width: 1400, height: 900 };
const DRAWN = { ours: '.graph-surface[aria-busy=false] canvas', netron: 'body.default:not(.spinner) .graph-node' };

/** Both viewers are watched in the same way: from inside the page, until the frame after the graph is there. */
async function watchFor(page: Page, selector: string): Promise<void> {
  await page.addInitScript((wanted) => {
    const timer = setInterval(() => {
      if (!document.querySelector(wanted)) return;
      clearInterval(timer);
      requestAnimationFrame(() => console.log(`drawn at ${Date.now()}`));
    }, 20);
  }, selector);
}

/** VS Code and Chromium go on working for a while after they start. */
async function untilQuiet(): Promise<void> {
  const busy = (): number => cpus().reduce((sum, { times }) => sum + times.user + times.sys, 0);
  for (let tries = 0; tries < 20; tries++) {
    const before = busy();
    await setTimeout(500);
    if (busy() - before < 100) return;
  }
  console.log('The machine is busy, so this figure is too high.');
}

async function secondsToDraw(page: Page, limit: number, open: () => Promise<unknown>): Promise<number> {
  await untilQuiet();
  const drawn = page
    .waitForEvent('console', { predicate: (line) => line.text().startsWith('drawn at '), timeout: limit * 1000 })
    .then(
      (line) => Number(line.text().split(' ').at(-1)),
      () => Infinity,
    );
  const start = Date.now();
  await open();
  return ((await drawn) - start) / 1000;
}

async function timeOurs(vscode: Workbench, model: string): Promise<number> {
  await vscode.findFile(model);
  const seconds = await secondsToDraw(vscode.page, 120, () => vscode.page.keyboard.press('Enter'));
  await expect(vscode.webview().getByText('Checking the model')).toHaveCount(0);
  await vscode.runCommand('View: Close All Editors');
  return seconds;
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

async function timeNetron(command: string, model: string): Promise<number> {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}/`;
  const browser = await chromium.launch({
    executablePath: process.env.QUANTLOUPE_CHROMIUM,
    args: ['--disable-background-networking', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
  const server = spawn(command, [model, '--host', '127.0.0.1', '--port', String(port)], { stdio: 'ignore' });
  try {
    await once(server, 'spawn');
    await expect(() => fetch(url)).toPass({ timeout: 30_000 });
    const page = await browser.newPage({ viewport: WINDOW });
    await page.context().addCookies([{ name: 'consent', value: '1', url }]);
    await watchFor(page, DRAWN.netron);
    return await secondsToDraw(page, Number(NETRON_LIMIT), () => page.goto(url, { waitUntil: 'commit' }));
  } finally {
    server.kill();
    await browser.close();
  }
}

const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1];
const seconds = (value: number): string => (value < Infinity ? `${value.toFixed(2)} s` : 'not drawn');

test.use({ windowSize: WINDOW });
test.describe.configure({ timeout: 0 });

const models = MODELS.split(path.delimiter).filter(Boolean);
if (models.length === 0) throw new Error('Name the models to open in the environment variable MODELS.');

for (const model of models.map((given) => path.resolve(given))) {
  test(model, async ({ vscode }) => {
    await watchFor(vscode.page, DRAWN.ours);
    // In a new browser profile, the first webview of any kind waits up to seconds for VS Code's service worker.
    writeFileSync(vscode.path('notes.md'), 'Ready');
    await vscode.openFile('notes.md');
    await vscode.runCommand('Markdown: Open Preview');
    await expect(vscode.webview().getByText('Ready')).toBeVisible({ timeout: 30_000 });
    await vscode.runCommand('View: Close All Editors');
    // A folder that holds a model has activated the extension by the time that someone opens it.
    await vscode.runCommand('QuantLoupe: Show log');
    await expect.poll(() => processesOf('server')).toHaveLength(1);
    await vscode.runCommand('View: Toggle Panel Visibility');

    const first = await timeOurs(vscode, model);
    const later: number[] = [];
    for (let run = 0; run < Number(RUNS); run++) later.push(await timeOurs(vscode, model));
    const figures = [`first ${seconds(first)}`, `later ${seconds(median(later))}`];
    if (NETRON) {
      const netron = await timeNetron(NETRON, model);
      const ratios = [first, median(later)].map((ours) => `${(netron / ours).toFixed(1)}×`).join(' and ');
      figures.push(`Netron ${seconds(netron)}${netron < Infinity ? ` (${ratios})` : ''}`);
    }
    console.log(`${model}: ${figures.join(', ')}`);
    expect(first).toBeLessThan(Infinity);
  });
}
