/** How figures read, in the terminal and in the editor alike. */

/** Decimal units, as file managers and download pages show them. */
export function formatBytes(bytes: number): string {
  return bytes < 1000 ? `${bytes} B` : scaled(bytes, [' kB', ' MB', ' GB', ' TB']);
}

/** With commas between thousands. toLocaleString would load locale data, a fifth of the time that `inspect` takes. */
export function formatWhole(count: number): string {
  return String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function formatCount(count: number): string {
  return count < 10_000 ? formatWhole(count) : scaled(count, ['K', 'M', 'G', 'T']);
}

function scaled(value: number, units: readonly string[]): string {
  let unit = 0;
  let size = value / 1000;
  for (; size >= 999.5 && unit < units.length - 1; unit++) size /= 1000;
  return `${size >= 999.5 ? Math.round(size) : size.toPrecision(3)}${units[unit]}`;
}

export function formatNumber(value: number, digits = 4): string {
  if (!Number.isFinite(value) || (Number.isInteger(value) && Math.abs(value) < 1e15)) return String(value);
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(digits));
  return size < 1e-4 || size >= 1e9 ? rounded.toExponential() : String(rounded);
}

export function formatMilliseconds(ms: number): string {
  return ms >= 1000 ? `${formatNumber(ms / 1000, 3)} s` : `${formatNumber(ms, 3)} ms`;
}

export function formatPercent(share: number): string {
  return `${Number((share * 100).toFixed(1))}%`;
}

/** `plural(2, 'layer')` is "2 layers". */
export function plural(count: number, one: string, many = `${one}s`): string {
  return `${formatWhole(count)} ${count === 1 ? one : many}`;
}

/** "a, b, c and 4 more". */
export function formatList(items: readonly string[], most = 5): string {
  const shown = items.slice(0, most).join(', ');
  return items.length > most ? `${shown} and ${items.length - most} more` : shown;
}
