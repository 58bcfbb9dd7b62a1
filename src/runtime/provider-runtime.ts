import type { Model } from '../ir/model';
import { Tensor } from '../ir/tensor';
import { encodeModel } from '../onnx/write-model';
import { InputError } from '../protocol/errors';
import { formatList } from '../protocol/format';
import { loadBinding } from './binding';
import { formulaModel } from './evaluate';
import { bindingOptionsFor } from './provider-options';
import { PROVIDERS, type ProviderName } from './providers';
import { Runtime } from './runtime';
import type { Scratch } from '../files/scratch';
import { RuntimeError, Session, type SessionOptions } from './session';

const WITHOUT_CPU = { disable_cpu_ep_fallback: '1' };

/** What the user can say about the sessions of a job. */
export type RunSettings = Pick<
  SessionOptions,
  'provider' | 'providerOptions' | 'threads' | 'interOpThreads' | 'parallel' | 'arena' | 'memoryPattern'
>;

/** A runtime that runs models on the provider that the user chose, and says whenever something runs elsewhere. */
export class ProviderRuntime extends Runtime {
  constructor(
    scratch: Scratch,
    private readonly settings: RunSettings,
    private readonly warn: (message: string) => void,
  ) {
    super(scratch, { ...settings, provider: 'cpu' });
  }

  override async open(source: Model | string, options: SessionOptions = {}): Promise<Session> {
    const provider = options.provider ?? this.settings.provider ?? 'cpu';
    const { title } = PROVIDERS[provider];
    const { ignored, known } = bindingOptionsFor(provider, this.settings.providerOptions);
    if (ignored.length > 0)
      this.warn(
        `${title} ran without ${formatList(ignored, Infinity)}: of this provider's options, ONNX Runtime for Node.js takes only ${formatList(known, Infinity)}.`,
      );
    if (provider === 'cpu') return super.open(source, options);
    if (options.provider === undefined && isInstrument(options)) {
      this.warn(
        `Work inside the graph, such as folding, calibrating and measuring layers, ran on the CPU and not on ${title}, so that it gives the same figures on every machine.`,
      );
      return super.open(source, options);
    }
    try {
      // The runtime silently runs unsupported nodes on the CPU. Only disabling that fallback reveals it.
      return await super.open(source, { ...options, provider, config: { ...options.config, ...WITHOUT_CPU } });
    } catch (error) {
      if (!(error instanceof RuntimeError)) throw error;
      const session = await super.open(source, { ...options, provider });
      this.warn(`${title} does not take every node, and the rest ran on the CPU; the profile job shows which.`);
      return session;
    }
  }
}

/** Sessions with optimizer or allocator options are internal. The others run the model as it will be deployed. */
function isInstrument({ optimization, arena, memoryPattern, saveOptimizedTo }: SessionOptions): boolean {
  return [optimization, arena, memoryPattern, saveOptimizedTo].some((setting) => setting !== undefined);
}

export async function requireProvider(provider: ProviderName): Promise<void> {
  const reason = await whyMissing(provider);
  const { title, howToGet } = PROVIDERS[provider];
  if (reason) throw new InputError(`The ${title} provider is not available here (${reason}); ${howToGet}.`);
}

/** Why a provider is unusable, if it is. A build also lists providers that cannot run here, so a model is tried. */
export async function whyMissing(provider: ProviderName): Promise<string | undefined> {
  const built = (await loadBinding()).listSupportedBackends().map(({ name }) => name);
  if (!PROVIDERS[provider].backends.every((name) => built.includes(name)))
    return `this ONNX Runtime for ${process.platform}-${process.arch} was built without it`;
  let session: Session | undefined;
  try {
    const probe = formulaModel((builder, x) => builder.op('Relu', [x]), 13, { x: [1, 4] });
    session = await Session.open(encodeModel(probe), { provider, threads: 1 });
    await session.run(new Map([['x', Tensor.zeros('float', [1, 4])]]));
    return undefined;
  } catch (error) {
    if (!(error instanceof RuntimeError)) throw error;
    // Keep only the last clause of the message; C++ names and conditions come before it.
    return error.reason.replace(/^.*(?: was false\.|OrtSessionOptions\w+:) /, '').replace(/\.$/, '');
  } finally {
    await session?.close();
  }
}
