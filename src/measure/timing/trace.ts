/** ONNX Runtime's profile, which is a Chrome trace: one event for each run and for each kernel that it calls. */
import * as z from 'zod';
import { median } from '../speed';

const EVENT = z.looseObject({
  cat: z.string(),
  name: z.string(),
  /** Microseconds. */
  ts: z.number(),
  dur: z.number(),
  tid: z.number(),
  args: z.looseObject({ op_name: z.string().optional(), provider: z.string().optional() }).default({}),
});
export type TraceEvent = z.output<typeof EVENT>;

const KERNEL_SUFFIX = '_kernel_time';

export interface KernelTime {
  /** The name of a node in the graph that the runtime made of the model. */
  name: string;
  op: string;
  provider: string;
  /** In one run. */
  calls: number;
  /** The median over the runs, without the kernels that it calls, as a Loop does. */
  ms: number;
}

/** The events of the last `runs` runs, in order of time. Loading and warming up are dropped. */
export function readTrace(text: string, runs: number): TraceEvent[] {
  const events = z.array(EVENT).parse(JSON.parse(text));
  events.sort((a, b) => a.ts - b.ts || b.dur - a.dur);
  const start = events.filter(isRun).at(-runs)?.ts ?? 0;
  return events.filter(({ ts }) => ts >= start);
}

export function kernelNameOf({ cat, name }: TraceEvent): string | undefined {
  return cat === 'Node' && name.endsWith(KERNEL_SUFFIX) ? name.slice(0, -KERNEL_SUFFIX.length) : undefined;
}

/** The median milliseconds of a whole run. */
export function runTime(events: readonly TraceEvent[]): number {
  return median(events.filter(isRun).map(({ dur }) => dur / 1000));
}

export function kernelTimes(events: readonly TraceEvent[]): KernelTime[] {
  const starts = events.filter(isRun).map(({ ts }) => ts);
  const kernels = new Map<string, { first: TraceEvent; calls: number; byRun: number[] }>();
  const callers: { end: number; byRun: number[] }[] = [];
  let run = 0;
  for (const event of events) {
    const name = kernelNameOf(event);
    if (name === undefined) continue;
    while (event.ts >= (starts[run + 1] ?? Infinity)) run++;
    const kernel = kernels.get(name) ?? { first: event, calls: 0, byRun: starts.map(() => 0) };
    kernels.set(name, kernel);
    kernel.calls++;
    kernel.byRun[run]! += event.dur;
    while ((callers.at(-1)?.end ?? Infinity) <= event.ts) callers.pop();
    const caller = callers.at(-1);
    if (caller) caller.byRun[run]! -= event.dur;
    callers.push({ end: event.ts + event.dur, byRun: kernel.byRun });
  }
  return [...kernels].map(([name, { first, calls, byRun }]) => ({
    name,
    op: first.args.op_name ?? '',
    provider: first.args.provider ?? '',
    calls: calls / starts.length,
    ms: Math.max(0, median(byRun)) / 1000,
  }));
}

function isRun({ cat, name }: TraceEvent): boolean {
  return cat === 'Session' && name === 'model_run';
}
