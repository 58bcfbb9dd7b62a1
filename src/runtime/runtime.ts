import { availableParallelism } from 'node:os';
import type { Model } from '../ir/model';
import { encodeModel } from '../onnx/write-model';
import { encodeInPlace, withLinkedData } from './in-place';
import type { Scratch } from '../files/scratch';
import { forRuntime } from './long-path';
import { Session, type SessionOptions } from './session';
import { Threads } from './threads';

/** Models up to this size go to the runtime as bytes; the weights of larger ones stay in files that it can map. */
const IN_MEMORY_UP_TO = 16 << 20;

/** Each takes about 25 MB, and more than these would wait for the disk. */
const MOST_THREADS = 8;

/** `x64quantprecision` would keep the integer kernels, but fails to load int8 activations and shared zero points. */
const PAIRS_UNFUSED = { disable_quant_qdq: '1', disable_qdq_constant_folding: '1' };

/** What keeps a job's memory near 1.5 GB, whatever the size of its model. */
export interface MemoryLimits {
  /** A model with more weights than this is measured in segments. */
  wholeBytes: number;
  /** The weights of one segment, and the values that it returns. The runtime may pack a copy of the weights. */
  segmentBytes: number;
  /** The inputs of a batch of samples, and what one segment hands on for them. */
  batchBytes: number;
}

/** A model in a form that the runtime loads. */
export interface Loadable extends Pick<SessionOptions, 'config'> {
  /** A path, or a model's bytes. */
  content: string | Uint8Array;
  /** A scratch file that can go once the session is closed. */
  spill?: string;
}

/** How a job runs models: with its settings, and with a place for the files that this takes. */
export class Runtime {
  readonly limits: MemoryLimits = { wholeBytes: 1.2e9, segmentBytes: 450e6, batchBytes: 128e6 };
  private fusesPairs = true;

  constructor(
    readonly scratch: Scratch,
    private readonly defaults: SessionOptions = {},
  ) {}

  /** Opens a model file, or a model as it now stands in memory. The caller closes the session. */
  open(source: Model | string, options: SessionOptions = {}): Promise<Session> {
    const settings = { ...this.defaults, ...options, config: { ...this.defaults.config, ...options.config } };
    const { content, config, spill } = this.loadable(source);
    const unfused = !this.fusesPairs && (settings.provider ?? 'cpu') === 'cpu' ? PAIRS_UNFUSED : {};
    const configured = { ...settings, config: { ...unfused, ...settings.config, ...config } };
    return Session.open(content, configured, () => this.scratch.remove(spill));
  }

  loadable(source: Model | string): Loadable {
    if (typeof source !== 'string')
      return weightBytes(source) <= IN_MEMORY_UP_TO ? { content: encodeModel(source) } : this.inPlace(source);
    const linked = withLinkedData(source);
    return linked ? this.inPlace(linked) : { content: source };
  }

  async withSession<T>(
    source: Model | string,
    options: SessionOptions,
    use: (session: Session) => Promise<T>,
  ): Promise<T> {
    const session = await this.open(source, options);
    try {
      return await use(session);
    } finally {
      await session.close();
    }
  }

  /**
   * Sessions that `work` opens compute in float between Q/DQ pairs, as the standard defines them. This processor's
   * integer kernels, which may saturate, then have no part in the figures.
   */
  async withPairsUnfused<T>(work: () => Promise<T>): Promise<T> {
    const former = this.fusesPairs;
    this.fusesPairs = false;
    try {
      return await work();
    } finally {
      this.fusesPairs = former;
    }
  }

  /** Lends up to `wanted` threads, within the job's own limit. A job that is kept to one thread gets none. */
  async withThreads<T>(wanted: number, use: (threads: Threads) => Promise<T>): Promise<T> {
    const allowed = this.defaults.threads ?? availableParallelism();
    const threads = new Threads(allowed > 1 ? Math.min(wanted, allowed, MOST_THREADS) : 0);
    try {
      return await use(threads);
    } finally {
      await threads.close();
    }
  }

  private inPlace(model: Model): Loadable {
    const { bytes, folder, spill } = encodeInPlace(model, this.scratch);
    return { content: bytes, config: { model_external_initializers_file_folder_path: forRuntime(folder) }, spill };
  }
}

export function weightBytes(model: Model): number {
  let bytes = 0;
  for (const graph of model.allGraphs()) {
    for (const { tensor } of graph.initializers) bytes += tensor?.byteLength ?? 0;
    for (const node of graph.nodeList()) bytes += node.tensor('value')?.byteLength ?? 0;
  }
  return bytes;
}
