import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { launchJob } from '../../src/jobs/process/launch';
import { project } from '../recipe/support';
import { tempFolder } from '../support/files';
import { NO_STAND_IN, REAL_PYTHON, standIn } from './stand-in';

const LOADER = { user_script: 'script.py', dataloader_func: 'reader', data_dir: 'data' };

const pythonThat = (body: string) => standIn(body, tempFolder());

function withScript(script = '', ...passes: object[]) {
  const made = project({
    input_model: { type: 'ONNXModel', model_path: 'model.onnx' },
    passes: passes.length > 0 ? passes : [{ type: 'OnnxStaticQuantization', ...LOADER }],
  });
  writeFileSync(made.at('script.py'), script);
  const run = (python?: string) => made.run({ allowScripts: true, python });
  return { ...made, runWith: run };
}

describe.skipIf(NO_STAND_IN)('with a stand-in for Python', () => {
  const COPY = `fs.appendFileSync('calls', JSON.stringify(request) + '\\n');
    console.log('a library prints', '{"result": 1}');
    fs.cpSync(request.loader.dataFolder, request.folder, { recursive: true });
    send({ warning: 'It was stopped.' });
    send({ result: {} });`;

  test('a loader gives the same model as the files that it reads, and runs once for two steps', async () => {
    const pass = { type: 'OnnxStaticQuantization', ...LOADER, dataloader_func_kwargs: { n: 2 } };
    const { runWith, at } = withScript('', pass, {
      ...pass,
      type: 'OrtPerfTuning',
      providers_list: ['CPUExecutionProvider'],
    });
    const { outputModel, view } = await runWith(pythonThat(COPY));
    const plain = await withScript('', { type: 'OnnxStaticQuantization', data_dir: 'data' }).run();
    expect(readFileSync(outputModel).equals(readFileSync(plain.outputModel))).toBe(true);
    expect(view.warnings.join()).toContain('It was stopped.');
    expect(JSON.parse(readFileSync(at('calls'), 'utf8'))).toMatchObject({
      loader: { script: at('script.py'), function: 'reader', dataFolder: at('data'), batchSize: 1, keywords: { n: 2 } },
      inputs: ['x'],
    });
  });

  test('nothing runs without consent', async () => {
    const { run, at } = withScript();
    await expect(run({ python: pythonThat(COPY) })).rejects.toThrow(/runs .*script\.py.*--allow-scripts/);
    expect(existsSync(at('calls'))).toBe(false);
  });

  test.each([
    ["send({ missing: ['numpy', 'pillow'] })", /lacks numpy, pillow; .*python' -m pip install numpy pillow$/, 2],
    ["send({ refusal: 'No such function.' })", /: No such function\.$/, 2],
    ["send({ failure: 'KeyError: 3' })", /Python failed \(KeyError: 3\)/, 1],
    ["process.kill(process.pid, 'SIGKILL')", /stopped unexpectedly \(SIGKILL\); it may have run out of memory/, 1],
    ['process.exit(0)', /stopped unexpectedly \(exit code 0\)/, 1],
  ])('%s is explained, and nothing is written', async (body, message, exitCode) => {
    const { runWith, folder } = withScript();
    const before = readdirSync(folder);
    await expect(runWith(pythonThat(body))).rejects.toMatchObject({
      message: expect.stringMatching(message),
      exitCode,
    });
    expect(readdirSync(folder)).toEqual(before);
  });

  test('a Python that is not there is named', async () => {
    const { runWith, at } = withScript();
    await expect(runWith(at('venv'))).rejects.toThrow(/There is no Python at .*venv/);
  });

  test('cancelling ends Python and what it has started', async () => {
    const { file, at, folder } = withScript();
    const python = pythonThat(`const child = require('node:child_process').spawn('sleep', ['100']);
      fs.writeFileSync('pids', JSON.stringify([process.pid, child.pid]));
      send({ progress: { stage: 'Busy' } });`);
    const job = launchJob(
      { job: 'run', options: { recipe: file, allowScripts: true, python } },
      { workerPath: path.resolve('dist/worker.js'), onProgress: ({ stage }) => stage.endsWith('Busy') && job.cancel() },
    );
    expect(await job.outcome).toEqual({ status: 'cancelled' });
    for (const pid of JSON.parse(readFileSync(at('pids'), 'utf8')))
      await vi.waitFor(() => expect(isRunning(pid)).toBe(false), 10_000);
    expect(readdirSync(folder).filter((name) => name.startsWith('.'))).toEqual([]);
  });
});

describe.runIf(REAL_PYTHON)('with a real Python', () => {
  const ROWS = 'import numpy\nrows = numpy.random.default_rng(0).normal(size=(6, 1, 64)).astype("float32")\n';

  test.each([
    [
      'a CalibrationDataReader',
      `class Reader:
    rest = iter(rows)
    def get_next(self): return next(({"x": row} for row in self.rest), None)
def reader(data_dir, batch_size, *args, **kwargs): return Reader()`,
    ],
    ['pairs with labels', 'def reader(data_dir, batch_size): print("noise"); return [(row, 0) for row in rows]'],
    [
      'a generator of mappings',
      'def reader(data_dir, batch_size, model_path): yield from ({"x": row, "label": 1} for row in rows)',
    ],
  ])('reads %s', async (_, script) => {
    const { report } = await withScript(ROWS + script).runWith(REAL_PYTHON);
    expect(report).toMatchObject({ steps: [{ report: { data: { samples: 6 } } }] });
  });

  test.each([
    ['import absent_module', /-m pip install absent_module$/],
    ['def other(): pass', /has no function "reader"; name one of other/],
    ['def reader():\n  yield 1 / 0', /ZeroDivisionError: division by zero, at line 2 of script\.py/],
    ['def reader(): return []', /gave no samples/],
    ['def reader(): return [{"a": 1, "b": 2}]', /gives a, b, and the model also takes "x"/],
  ])('explains %j', async (script, message) => {
    await expect(withScript(script).runWith(REAL_PYTHON)).rejects.toThrow(message);
  });
});

/** A container may have nothing that collects ended processes, which then stay listed. */
function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
