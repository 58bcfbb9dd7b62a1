import { getHeapStatistics } from 'node:v8';
import { MessageChannel, type MessagePort } from 'node:worker_threads';

/** Dead tensors may pile up to this before they are collected. */
const SLACK_BYTES = 48 << 20;

let afterLastCollection = 0;

/**
 * Call between samples or weights. Tensors live outside the JavaScript heap, so the collector would otherwise let
 * hundreds of megabytes of them wait. Does nothing without --expose-gc, which job processes have.
 */
export function releaseMemory(): void {
  if (!globalThis.gc) return;
  const held = getHeapStatistics();
  afterLastCollection = Math.min(afterLastCollection, held.external_memory);
  // A collection takes time in proportion to the heap, so a huge graph gets more slack.
  if (held.external_memory - afterLastCollection < SLACK_BYTES + held.used_heap_size / 2) return;
  globalThis.gc();
  afterLastCollection = getHeapStatistics().external_memory;
}

let nowhere: MessagePort | undefined;

/** Frees an array's memory without a collection, by handing it to a closed port. Nothing else may use its buffer. */
export function freeNow({ buffer }: ArrayBufferView): void {
  if (!nowhere) (nowhere = new MessageChannel().port1).close();
  if (buffer instanceof ArrayBuffer) nowhere.postMessage(undefined, [buffer]);
}
