/** Optional: set QUANTLOUPE_TEST_PYTHON to a Python with torch, onnx, onnxscript and transformers. */
import { execFileSync } from 'node:child_process';
import { truncateSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { runJob } from '../../src/dispatch/execute';
import { tempFolder } from '../support/files';
import { REAL_PYTHON } from './stand-in';

const SCRIPT = `import torch

class Net(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.layer = torch.nn.Linear(8, 4)

    def forward(self, x):
        return {"scores": self.layer(x).softmax(-1)}

class ByLength(Net):
    def forward(self, x):
        return self.layer(x) / len(x)

def net(): return Net(), torch.randn(2, 8)
def by_length(): return ByLength(), torch.randn(2, 8)

def save_files():
    model, x = net()
    torch.export.save(torch.export.export(model, (x,), dynamic_shapes=({0: torch.export.Dim("n")},)), "net.pt2")
    torch.jit.script(model).save("net.pt")
    torch.save(model.layer, "pickled.pth")

def save_bert():
    import transformers
    config = transformers.BertConfig(vocab_size=99, hidden_size=32, num_hidden_layers=1, num_attention_heads=2, intermediate_size=64)
    transformers.BertForSequenceClassification(config).save_pretrained("bert")
`;

function setUp(preparation?: string) {
  const folder = tempFolder();
  const at = (name: string) => path.join(folder, name);
  writeFileSync(at('models.py'), SCRIPT);
  if (preparation) execFileSync(REAL_PYTHON, ['-B', '-c', `import models; models.${preparation}()`], { cwd: folder });
  const run = async (source: string, options = {}) =>
    (
      await runJob({
        job: 'export',
        options: { model: at(source), python: REAL_PYTHON, force: true, threads: 1, ...options },
      })
    ).report;
  return { at, run };
}

function expectAgreement(report, shape: (string | number)[]) {
  expect([report.verification.verdict, report.models[0].inputs[0].shape]).toEqual(['good', shape]);
  expect(report.verification.sqnr).toBeGreaterThan(100);
}

describe.runIf(REAL_PYTHON)('export with PyTorch', { timeout: 600_000 }, () => {
  test('a function, whose batch is open only if that is right', async () => {
    const { run } = setUp();
    expectAgreement(await run('models.py', { function: 'net' }), ['batch_size', 8]);
    expectAgreement(await run('models.py', { function: 'by_length', exporter: 'trace' }), [2, 8]);
  });

  test('saved files', async () => {
    const { run } = setUp('save_files');
    expectAgreement(await run('net.pt2'), ['batch_size', 8]);
    expectAgreement(await run('net.pt', { shape: ['x=1,5,8'], openAxes: ['x:1=rows'] }), [1, 'rows', 8]);
    await expect(run('pickled.pth')).rejects.toThrow(/is a pickle.*--allow-scripts/);
  });

  test('a checkpoint, with either exporter, and one that is damaged', async () => {
    const { run, at } = setUp('save_bert');
    for (const exporter of ['trace', 'dynamo'])
      expectAgreement(await run('bert', { exporter }), ['batch_size', 'sequence_length']);
    await expect(run('bert', { modelClass: 'AutoModelForQuestionAnswering' })).rejects.toThrow(
      /lacks the tensor "qa_outputs/,
    );
    truncateSync(at('bert/model.safetensors'), 9000);
    await expect(run('bert')).rejects.toThrow(/model\.safetensors is cut off/);
  });
});
