import type { ComponentChildren, JSX } from 'preact';
import { formatBytes, formatCount, plural } from '../../src/protocol/format';
import type { ModelSummary, ValueSummary } from '../../src/protocol/summary';
import { Disclosure, Facts, LinkButton, Notice, useFirstItems } from '../controls/plain';
import { useAnswer } from '../host/use-answer';
import { query } from './editor-host';

const FIRST_ROWS = 8;

interface SummaryPanelProps {
  /** Changes when the model must be asked again. */
  reading: number;
  onShow: (names: string[]) => void;
}

export function SummaryPanel({ reading, onShow }: SummaryPanelProps): JSX.Element {
  const { value: summary, error } = useAnswer(() => query('summary'), [reading]);
  if (!summary) return <div class="panel-head">{error && <Notice tone="bad">{error}</Notice>}</div>;

  const link = (name: string): JSX.Element => (
    <LinkButton title={name} onClick={() => onShow([name])}>
      {name}
    </LinkButton>
  );
  const valueRow = (value: ValueSummary): Row => ({ name: link(value.name), figure: typeText(value) });
  const tensorRows = summary.largestTensors.map((tensor) => ({
    name: link(tensor.name),
    figure: `${typeText(tensor)} · ${formatBytes(tensor.bytes)}`,
  }));
  const about = Object.entries({ Producer: summary.producer, Graph: summary.graphName }).filter(([, text]) => text);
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
      <RowSection title="Inputs" rows={summary.inputs.map(valueRow)} />
      <RowSection title="Outputs" rows={summary.outputs.map(valueRow)} />
      <RowSection title="Weights by precision" rows={shareRows(summary.bytesByPrecision, formatBytes)} />
      <RowSection title="Operators" rows={shareRows(summary.opCounts, formatCount)} />
      <RowSection title="Largest tensors" rows={tensorRows} open={false} />
      {(metadata.length > 0 || summary.doc) && (
        <Disclosure title="Metadata" open={false}>
          {summary.doc && <p class="panel-text">{summary.doc}</p>}
          <Facts facts={metadata.map(([key, text]) => [key, <div class="panel-text">{text}</div>])} />
        </Disclosure>
      )}
    </>
  );
}

function mainFacts(summary: ModelSummary): [string, ComponentChildren][] {
  const { externalDataFiles: dataFiles, qdqPrecisions, multiplyAdds, opsetNeeds } = summary;
  const opsets = Object.entries(summary.opsets).map(([domain, version]) => <div>{`${domain} ${version}`}</div>);
  const badges = qdqPrecisions.map((precision) => <span>{precision}</span>);
  const work = `${multiplyAdds.uncountedNodes ? 'at least ' : ''}${formatCount(multiplyAdds.total)}`;
  const facts: [string, ComponentChildren][] = [
    [
      'Size',
      noted(formatBytes(summary.fileBytes), dataFiles.length > 0 && `with ${plural(dataFiles.length, 'data file')}`),
    ],
    ['IR version', String(summary.irVersion)],
    [opsets.length > 1 ? 'Opsets' : 'Opset', opsets],
    ['Q/DQ precisions', badges.length > 0 ? <div class="badges">{badges}</div> : 'none'],
    ['Needs opset', opsetNeeds[0] && noted(String(summary.minimumOpset), `for ${opsetNeeds[0].reason}`)],
    ['Nodes', formatCount(summary.nodeCount)],
    ['Functions', summary.functionCount > 0 && formatCount(summary.functionCount)],
    ['Parameters', formatCount(summary.parameters)],
    ['Multiply-adds', multiplyAdds.total > 0 && noted(work, multiplyAdds.assumesBatchOfOne && 'for a batch of 1')],
  ];
  return facts.filter(([, value]) => value);
}

function noted(text: string, note: string | false): JSX.Element {
  return (
    <>
      {text} <span class="muted">{note}</span>
    </>
  );
}

function typeText({ type, shape }: ValueSummary): string {
  return shape ? `${type}[${shape.map((size) => size ?? '?').join(', ')}]` : type;
}

interface Row {
  name: ComponentChildren;
  figure: string;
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

function RowSection({
  title,
  rows,
  open,
}: {
  title: string;
  rows: readonly Row[];
  open?: boolean;
}): JSX.Element | null {
  const [shown, more] = useFirstItems(rows, FIRST_ROWS);
  if (rows.length === 0) return null;
  return (
    <Disclosure title={title} open={open}>
      <ul class="rows">
        {shown.map(({ name, figure, share }, index) => (
          <li key={index}>
            <div class="row">
              {name}
              <span class="muted">{figure}</span>
            </div>
            {share !== undefined && <div class="share-bar" style={{ width: `${share * 100}%` }} />}
          </li>
        ))}
      </ul>
      {more}
    </Disclosure>
  );
}
