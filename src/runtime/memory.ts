import { getHeapStatistics } from 'node:v8';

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
