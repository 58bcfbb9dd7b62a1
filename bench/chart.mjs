/** One chart of the contests: how many times less time and memory, and how many dB more, than the peer. */
const ROW = 26;
const TOP = 62;
const LABELS = 190;
const PANEL = 210;
const BAR = 140;
const INK = '#57606a';

const PANELS = [
  { title: 'Job speed', value: ({ ours, peer }) => peer.seconds / ours.seconds, ratio: true },
  { title: 'Less memory', value: ({ ours, peer }) => peer.bytes / ours.bytes, ratio: true },
  { title: 'SQNR of the result', value: ({ ours, peer }) => ours.sqnr - peer.sqnr },
];

const text = (x, y, content, more = '') => `<text x="${x}" y="${y}" ${more}>${content}</text>`;

function panel({ title, value, ratio }, results, left) {
  const values = results.map(value);
  const sizes = values.map((each) => (ratio ? Math.log(each) : each));
  const known = sizes.filter(Number.isFinite);
  const [low, high] = [Math.min(0, ...known), Math.max(0, ...known)];
  const x = (size) => Math.round(left + ((size - low) / (high - low || 1)) * BAR);
  const bars = sizes.flatMap((size, row) => {
    if (!Number.isFinite(size)) return [];
    const [y, from, to] = [TOP + row * ROW, x(Math.min(0, size)), x(Math.max(0, size))];
    const label = ratio ? `${values[row].toFixed(1)}×` : `${size < 0 ? '−' : '+'}${Math.abs(size).toFixed(1)} dB`;
    return [
      `<rect x="${from}" y="${y}" width="${Math.max(1, to - from)}" height="16" fill="${size < 0 ? '#bc4c00' : '#0969da'}"/>`,
      text(to + 6, y + 13, label),
    ];
  });
  return [
    text(left, TOP - 12, title, 'font-weight="600"'),
    ...bars,
    `<path d="M${x(0)} ${TOP - 4}v${results.length * ROW}" stroke="${INK}"/>`,
  ];
}

/** As PNG, since a README in VS Code may not show an SVG. */
export async function saveChart(results, file) {
  const { default: sharp } = await import('sharp');
  await sharp(Buffer.from(chartOf(results)), { density: 144 })
    .png({ palette: true })
    .toFile(file);
}

function chartOf(results) {
  const [width, height] = [LABELS + PANELS.length * PANEL + 10, TOP + results.length * ROW + 10];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="sans-serif" font-size="13" fill="#1f2328">`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    text(
      12,
      22,
      'QuantLoupe beside the quantizer of ONNX Runtime. Right of the line is better; ratios are on a log scale.',
      `fill="${INK}"`,
    ),
    ...results.map((result, row) => text(12, TOP + row * ROW + 13, `${result.case}, ${result.job}`)),
    ...PANELS.flatMap((each, at) => panel(each, results, LABELS + at * PANEL)),
    '</svg>\n',
  ].join('\n');
}
