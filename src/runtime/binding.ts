import { createRequire } from 'node:module';
import path from 'node:path';
import type * as Ort from 'onnxruntime-node';
import { InputError, JobError, messageOf } from '../protocol/errors';
import { runtimeNeeds } from './needs';
import { RUNTIME_VARIABLE } from './providers';

export class RuntimeUnavailableError extends JobError {}

let loading: Promise<typeof Ort> | undefined;

/** Loaded on first use, so that everything else works on platforms that have no binaries. */
export function loadBinding(): Promise<typeof Ort> {
  return (loading ??= load());
}

async function load(): Promise<typeof Ort> {
  // The library's telemetry uploader is on unless this is set before it loads.
  process.env.ORT_DISABLE_TELEMETRY = '1';
  // Where Float16Array exists (Node 24) the JavaScript side uses it, and the native side then rejects the tensor.
  Reflect.deleteProperty(globalThis, 'Float16Array');
  const elsewhere = process.env[RUNTIME_VARIABLE];
  const ort = elsewhere ? loadFrom(elsewhere) : await loadOurs();
  ort.env.logLevel = 'fatal';
  return ort;
}

/** `folder` is the package itself, or any folder from which Node would find it. */
function loadFrom(folder: string): typeof Ort {
  try {
    return createRequire(path.resolve(folder, 'index.js'))('onnxruntime-node') as typeof Ort;
  } catch (error) {
    throw new InputError(
      `${RUNTIME_VARIABLE} is ${folder}, but onnxruntime-node cannot be loaded from there (${causeOf(error)}); ` +
        'run "npm install onnxruntime-node" in that folder, or unset the variable.',
    );
  }
}

async function loadOurs(): Promise<typeof Ort> {
  try {
    return await import('onnxruntime-node');
  } catch (error) {
    throw new RuntimeUnavailableError(`ONNX Runtime cannot be loaded (${causeOf(error)}); ${runtimeNeeds()}.`);
  }
}

function causeOf(error: unknown): string {
  return messageOf(error).split(/\.?\r?\n/)[0]!;
}
