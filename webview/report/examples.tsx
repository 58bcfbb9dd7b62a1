import type { JSX } from 'preact';
import { useMemo } from 'preact/hooks';
import type { Example } from '../../src/protocol/examples';
import { drawExamples, EXAMPLES_STYLE } from '../../src/report/drawing/examples';

// The page's policy allows no style element that is added later.
const sheet = new CSSStyleSheet();
sheet.replaceSync(EXAMPLES_STYLE);
document.adoptedStyleSheets = [...document.adoptedStyleSheets, sheet];

export function Examples({ examples }: { examples: readonly Example[] }): JSX.Element {
  const html = useMemo(() => ({ __html: drawExamples(examples).text }), [examples]);
  return <div class="examples" dangerouslySetInnerHTML={html} />;
}
