import type * as Ort from 'onnxruntime-node';
import type { ElementType } from '../ir/element-type';
import { viewAs } from '../ir/elements';
import { Tensor } from '../ir/tensor';
import { JobError, messageOf } from '../protocol/errors';
import { loadBinding } from './binding';
import { forRuntime } from './long-path';
import { bindingOptionsFor } from './provider-options';
import { PROVIDERS, type ProviderName } from './providers';

/** Tensors by input or output name. */
export type Feeds = ReadonlyMap<string, Tensor>;

export interface SessionOptions {
  provider?: ProviderName;
  /** Each is KEY=VALUE. */
  providerOptions?: readonly string[];
  /** Runs independent branches of the graph at the same time. */
  parallel?: boolean;
  /** 0 or absent: one for each core. */
  threads?: number;
  /** How many branches run at once, where `parallel` is on. */
  interOpThreads?: number;
  optimization?: 'disabled' | 'basic' | 'extended' | 'all';
  /** Off, memory goes back to the system between runs, at some cost in speed. */
  arena?: boolean;
  memoryPattern?: boolean;
  /** Saves the graph as the runtime will run it, which shows what was fused. */
  saveOptimizedTo?: string;
  /** The start of the name of a trace file, which `endProfiling` completes. */
  profileTo?: string;
  /** Entries of the runtime's session configuration, without the "session." prefix. */
  config?: Record<string, string>;
}

/** For a session that runs only a few times. Packing weights for speed would copy each one, mapped or not. */
export const FEW_RUNS: SessionOptions = { config: { disable_prepacking: '1' } };

/** The runtime refused to load or run a model. */
export class RuntimeError extends JobError {
  constructor(
    readonly phase: 'load' | 'run',
    readonly reason: string,
  ) {
    super(`ONNX Runtime cannot ${phase} the model: ${reason}`);
  }
}

export class Session {
  private constructor(
    private readonly ort: typeof Ort,
    private readonly session: Ort.InferenceSession,
    private readonly onClose?: () => void,
  ) {}

  static async open(source: string | Uint8Array, options: SessionOptions = {}, onClose?: () => void): Promise<Session> {
    const ort = await loadBinding();
    const { provider = 'cpu' } = options;
    const { taken } = bindingOptionsFor(provider, options.providerOptions);
    const settings: Ort.InferenceSession.SessionOptions = {
      logSeverityLevel: 4,
      executionProviders: PROVIDERS[provider].backends.map((name) => ({ ...taken, name })),
      executionMode: options.parallel ? 'parallel' : 'sequential',
      intraOpNumThreads: options.threads ?? 0,
      interOpNumThreads: options.interOpThreads ?? 0,
      graphOptimizationLevel: options.optimization ?? 'all',
      enableCpuMemArena: options.arena ?? taken.useArena !== false,
      enableMemPattern: options.memoryPattern ?? provider !== 'directml',
      // Spinning threads would take the cores from the JavaScript that runs between two calls.
      extra: { session: { 'intra_op.allow_spinning': '0', ...options.config } },
      ...(options.saveOptimizedTo && { optimizedModelFilePath: forRuntime(options.saveOptimizedTo) }),
      ...(options.profileTo && { enableProfiling: true, profileFilePrefix: forRuntime(options.profileTo) }),
    };
    try {
      const { InferenceSession } = ort;
      const opening =
        typeof source === 'string'
          ? InferenceSession.create(forRuntime(source), settings)
          : InferenceSession.create(source, settings);
      return new Session(ort, await opening, onClose);
    } catch (error) {
      onClose?.();
      throw new RuntimeError('load', reasonOf(error));
    }
  }

  get inputNames(): readonly string[] {
    return this.session.inputNames;
  }

  /** Those that are tensors. The binding cannot return sequences or maps. */
  get outputNames(): readonly string[] {
    return this.session.outputMetadata.filter(({ isTensor }) => isTensor).map(({ name }) => name);
  }

  get otherOutputNames(): readonly string[] {
    return this.session.outputMetadata.filter(({ isTensor }) => !isTensor).map(({ name }) => name);
  }

  /** Feeds that the model does not take are ignored. */
  async run(feeds: Feeds, outputs: readonly string[] = this.outputNames): Promise<Map<string, Tensor>> {
    const results = await this.prepare(feeds, outputs)();
    return new Map(Object.entries(results).map(([name, tensor]) => [name, fromRuntime(tensor)]));
  }

  /** Milliseconds for one run, without the time to prepare its inputs. */
  async time(feeds: Feeds): Promise<number> {
    const run = this.prepare(feeds, this.outputNames);
    const start = performance.now();
    await run();
    return performance.now() - start;
  }

  endProfiling(): void {
    this.session.endProfiling();
  }

  async close(): Promise<void> {
    await this.session.release();
    this.onClose?.();
  }

  private prepare(feeds: Feeds, outputs: readonly string[]): () => Promise<Ort.InferenceSession.ReturnType> {
    const taken = [...feeds].filter(([name]) => this.inputNames.includes(name));
    const inputs = Object.fromEntries(taken.map(([name, tensor]) => [name, toRuntime(this.ort, tensor)]));
    const fetches = Object.fromEntries(outputs.map((name) => [name, null]));
    return () =>
      this.session.run(inputs, fetches, { logSeverityLevel: 4 }).catch((error: unknown) => {
        throw new RuntimeError('run', reasonOf(error));
      });
  }
}

/** The types that can cross into and out of a session, with the runtime's names for them. */
const RUNTIME_TYPES = {
  float: ['float32', Float32Array],
  double: ['float64', Float64Array],
  float16: ['float16', Uint16Array],
  int8: ['int8', Int8Array],
  int16: ['int16', Int16Array],
  int32: ['int32', Int32Array],
  int64: ['int64', BigInt64Array],
  uint8: ['uint8', Uint8Array],
  uint16: ['uint16', Uint16Array],
  uint32: ['uint32', Uint32Array],
  uint64: ['uint64', BigUint64Array],
  bool: ['bool', Uint8Array],
} as const;
type RuntimeType = keyof typeof RUNTIME_TYPES;
type RuntimeArray = Exclude<Ort.Tensor.DataType, string[]>;

export function crossesSession(type: string | undefined): type is RuntimeType {
  return type !== undefined && type in RUNTIME_TYPES;
}

const ELEMENT_OF = new Map<string, ElementType>(
  Object.keys(RUNTIME_TYPES)
    .filter(crossesSession)
    .map((type) => [RUNTIME_TYPES[type][0], type]),
);

function toRuntime(ort: typeof Ort, tensor: Tensor): Ort.Tensor {
  if (tensor.type === 'string') return new ort.Tensor('string', tensor.strings(), tensor.dims);
  if (!crossesSession(tensor.type))
    throw new RuntimeError('run', `its JavaScript binding takes no ${tensor.type} inputs`);
  const [name, Type] = RUNTIME_TYPES[tensor.type];
  return new ort.Tensor(name, viewAs<RuntimeArray>(Type, tensor.bytes()), tensor.dims);
}

function fromRuntime({ type, dims, data }: Ort.Tensor): Tensor {
  if (Array.isArray(data)) return Tensor.ofStrings(dims, data);
  const element = ELEMENT_OF.get(type);
  if (!element) throw new RuntimeError('run', `its JavaScript binding returns no ${type} outputs`);
  return Tensor.ofBytes(element, dims, data);
}

/** Drops the file names and C++ signatures that the runtime puts before what it has to say. */
function reasonOf(error: unknown): string {
  return messageOf(error)
    .replace(/^(Load model from .*? failed:|Failed to load model with error:|Exception during initialization:)\s*/s, '')
    .replace(/\S+\.(?:cc|cpp|h):\d+ [^(]*\((?:[^()]|\([^()]*\))*\)(?: const)?(?: \[with [^\]]*\])?\s*/g, '')
    .replace(/\s+/g, ' ')
    .trim();
}
