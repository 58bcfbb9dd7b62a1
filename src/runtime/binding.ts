import type * as Ort from 'onnxruntime-node';
import { JobError, messageOf } from '../protocol/errors';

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
  try {
    const ort = await import('onnxruntime-node');
    ort.env.logLevel = 'fatal';
    return ort;
  } catch (error) {
    throw new RuntimeUnavailableError(
      `ONNX Runtime cannot be loaded on ${process.platform}-${process.arch} (${messageOf(error).split('\n')[0]}); ` +
        'run this on Linux (glibc), Windows or an Apple-silicon Mac, with the package built for that platform.',
    );
  }
}
