import type { ComponentChildren, JSX } from 'preact';
import type { Explanation } from '../../src/protocol/explanation';
import { formatBytes, formatCount, formatList, plural } from '../../src/protocol/format';
import type { EditorSummary } from '../../src/protocol/model-queries';
import type { ValueSummary } from '../../src/protocol/summary';
import { Disclosure, Facts, LinkButton, NameButton, Notice, useFirstItems } from '../controls/plain';
import { shortenSize } from '../graph/model/text';
import type { Answer } from '../host/use-answer';
import { host } from './editor-host';
import { Explained } from './explanation-hover';
import { SizeFields } from './size-fields';

const FIRST_ROWS = 8;
/** The rest of a longer formula, or of the name of a size, is in its hover. */
const LONGEST_FORMULA = 56;
const LONGEST_SIZE = 24;

interface SummaryPanelProps {
  answer: Answer<EditorSummary>;
  onShow: (names: string[]) => void;
}

export function SummaryPanel({ answer, onShow }: SummaryPanelProps): JSX.Element {
  const { value: summary, error } = answer;
  if (!summary) return <div class="panel-head">{error && <Notice tone="bad">{error}</Notice>}</div>;

  const link = (name: string): JSX.Element => <NameButton name={name} onClick={() => onShow([name])} />;
  const valueRow = (value: ValueSummary): Row => ({
    name: link(value.name),
    figure: typeText(value, LONGEST_SIZE),
    title: typeText(value),
  });
  const tensorRows = summary.largestTensors.map((tensor) => ({
    name: link(tensor.name),
    figure: `${typeText(tensor)} · ${formatBytes(tensor.bytes)}`,
  }));
  const about = Object.entries({
    Producer: summary.producer,
    Graph: summary.graphName,
    'Data files': formatList(summary.externalDataFiles.map((file) => file.replace(/^.*[\\/]/, ''))),
  }).filter(([, text]) => text);
  const metadata = [...about, ...Object.entries(summary.metadata)];
  return (
    <>
      <div class="panel-head">
        <Facts facts={mainFacts(summary)} />
        {summary.notes.map((note) => (
          <p key={note} class="muted">
            {note}
          </p>
        ))}
      </div>
      <SizeFields summary={summary} onShow={onShow} />
      <RowSection title="Inputs" rows={summary.inputs.map(valueRow)} />
      <RowSection title="Outputs" rows={summary.outputs.map(valueRow)} />
      <RowSection title="Weights by precision" rows={shareRows(summary.bytesByPrecision, formatBytes)} />
      <RowSection title="Operators" rows={shareRows(summary.opCounts, formatCount)} />
      <RowSection title="Largest tensors" rows={tensorRows} />
      {(metadata.length > 0 || summary.doc) && (
        <Disclosure title="Metadata" open={false}>
          {summary.doc && <p class="panel-text">{summary.doc}</p>}
          <Facts facts={metadata.map(([key, text]) => [key, <div class="panel-text">{text}</div>])} />
        </Disclosure>
      )}
    </>
  );
}

function mainFacts(summary: EditorSummary): [string, ComponentChildren][] {
  const { externalDataFiles: dataFiles, precisions, opsetNeeds } = summary;
  const opsets = Object.entries(summary.opsets).map(([domain, version]) => <div>{`${domain} ${version}`}</div>);
  const badges = Object.entries(precisions).map(([type, explanation]) => (
    <Explained explanation={explanation}>{type}</Explained>
  ));
  const facts: [string, ComponentChildren][] = [
    [
      'Size',
      noted(formatBytes(summary.fileBytes), dataFiles.length > 0 && `with ${plural(dataFiles.length, 'data file')}`),
    ],
    ['IR version', String(summary.irVersion)],
    [opsets.length > 1 ? 'Opsets' : 'Opset', opsets.length > 0 ? opsets : 'none'],
    ['Q/DQ precisions', badges.length > 0 ? <div class="badges">{badges}</div> : 'none'],
    ['Needs opset', opsetNeeds.length > 0 && neededOpset(summary)],
    ['Nodes', formatCount(summary.nodeCount)],
    ['Functions', summary.functionCount > 0 && formatCount(summary.functionCount)],
    ['Parameters', formatCount(summary.parameters)],
    ['Multiply-adds', work(summary)],
    [
      'Folder',
      summary.isPart && <LinkButton onClick={() => void host.request('editor/showFolder')}>Show all parts</LinkButton>,
    ],
  ];
  return facts.filter(([, value]) => value);
}

function neededOpset({ minimumOpset, opsetNeeds }: EditorSummary): JSX.Element {
  const explanation: Explanation = {
    title: `Opset ${minimumOpset} or later`,
    meaning: 'The lowest opset that has all of the precisions in this model. Its other operators may need more.',
    facts: opsetNeeds.map(({ opset, reason }) => [reason, `opset ${opset}`]),
  };
  return noted(<Explained explanation={explanation}>{minimumOpset}</Explained>, `for ${opsetNeeds[0]?.reason}`);
}

function work({ multiplyAdds, openSizes }: EditorSummary): JSX.Element | false {
  const { total, uncountedNodes, assumesBatchOfOne, formula, atMost } = multiplyAdds;
  if (total === 0 && uncountedNodes === 0) return false;
  const uncounted = ` The work of ${plural(uncountedNodes, 'layer')} depends on the input.`;
  const explanation: Explanation = {
    title: 'Multiply-adds in one run',
    meaning: `Those of convolutions, matrix products, recurrent and attention layers.${uncountedNodes ? uncounted : ''}`,
    formula: formula?.replaceAll('*', ' × '),
    facts: [],
  };
  const terms = formula ? briefTerms(formula) : [];
  const brief = [terms.join(' + '), `${terms[0]} + …`].find(({ length }) => length <= LONGEST_FORMULA);
  if (uncountedNodes && brief) return <Explained explanation={explanation}>{brief}</Explained>;
  const isOpen = openSizes.some(({ size, follows }) => (size ?? follows) === undefined);
  const unknown = isOpen ? 'depend on the sizes below' : 'depend on the input';
  const counted = total === 0 ? unknown : `${uncountedNodes ? 'at least ' : ''}${formatCount(total)}`;
  return noted(
    <Explained explanation={explanation}>{atMost ? `up to ${formatCount(atMost)}` : counted}</Explained>,
    (atMost ?? total) > 0 && assumesBatchOfOne && 'for a batch of 1',
  );
}

/** "196608*n + 32*n*n" has the terms "197K × n" and "32 × n²". */
function briefTerms(formula: string): string[] {
  const briefTerm = (term: string): string =>
    term
      .split('*')
      .map((factor) => (/^\d+$/.test(factor) ? formatCount(Number(factor)) : factor))
      .join(' × ')
      .replace(/(?<!\S)(\w+) × \1(?!\S)/g, '$1²');
  return formula.split(/ ?\+ ?/).map(briefTerm);
}

function noted(text: ComponentChildren, note: string | false): JSX.Element {
  return (
    <>
      {text} <span class="muted">{note}</span>
    </>
  );
}

function typeText({ type, shape }: ValueSummary, letters = Infinity): string {
  const sizes = shape?.map((size) => String(size ?? '?'));
  const cut = (size: string): string => (size.length > letters ? shortenSize(size, letters) : size);
  return sizes ? `${type}[${sizes.map(cut).join(', ')}]` : type;
}

interface Row {
  name: ComponentChildren;
  figure: string;
  /** The figure in full. */
  title?: string;
  /** Of the whole, drawn as a bar. */
  share?: number;
}

function shareRows(amounts: Record<string, number>, format: (amount: number) => string): Row[] {
  const total = Object.values(amounts).reduce((sum, amount) => sum + amount, 0) || 1;
  return Object.entries(amounts).map(([name, amount]) => ({
    name: <span>{name}</span>,
    figure: format(amount),
    share: amount / total,
  }));
}

function RowSection({ title, rows }: { title: string; rows: readonly Row[] }): JSX.Element | null {
  const [shown, more] = useFirstItems(rows, rows.length > FIRST_ROWS + 2 ? FIRST_ROWS : FIRST_ROWS + 2);
  if (rows.length === 0) return null;
  return (
    <Disclosure title={title}>
      <ul class="rows">
        {shown.map(({ name, figure, title, share }, index) => (
          <li key={index}>
            <div class="row">
              {name}
              <span class="muted" title={title}>
                {figure}
              </span>
            </div>
            {share !== undefined && <div class="share-bar" style={{ '--share': `${share * 100}%` }} />}
          </li>
        ))}
      </ul>
      {more}
    </Disclosure>
  );
}
