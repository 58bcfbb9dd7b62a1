/** The size that an inferred dimension stands for, worked out apart from the product's own arithmetic. */
export function evaluate(dim, symbols): number {
  return new Function('min', ...Object.keys(symbols), `return ${dim}`)(Math.min, ...Object.values(symbols));
}
