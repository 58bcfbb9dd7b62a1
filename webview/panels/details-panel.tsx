import type { JSX } from 'preact';
import type { Entry, ItemDetails, ItemLink } from '../../src/protocol/details';
import type { Diagnostic } from '../../src/protocol/diagnostics';
import type { GraphItem } from '../../src/protocol/graph';
import { Icon } from '../controls/icon';
import { Disclosure, Facts, NameButton, Notice, useFirstItems } from '../controls/plain';
import { useAnswer } from '../host/use-answer';
import { query } from './editor-host';
import { Explained } from './explanation-hover';
import { ProblemList } from './problems/problems-panel';
import { WeightView } from './weight/weight-view';

const FIRST_LINKS = 24;

interface DetailsPanelProps {
  /** Changes when the model must be asked again. */
  reading: number;
  item: GraphItem | undefined;
  problems: readonly Diagnostic[];
  onShow: (item: GraphItem) => void;
}

export function DetailsPanel(props: DetailsPanelProps): JSX.Element | null {
  const { reading, item } = props;
  const { value, error } = useAnswer(async () => item && query('details', item), [reading, item?.kind, item?.id]);
  if (!item) return <p class="panel-head muted">Select a node in the graph to see its inputs and attributes.</p>;
  if (error) {
    return (
      <div class="panel-head">
        <Notice tone="bad">{error}</Notice>
      </div>
    );
  }
  return value ? <Details {...props} details={value} /> : null;
}

function Details({ details, reading, problems, onShow }: DetailsPanelProps & { details: ItemDetails }): JSX.Element {
  const { title, name, reference, doc, facts, weight, sections } = details;
  const section = (shown: ItemDetails['sections'][number]): JSX.Element => (
    <Disclosure key={shown.title} title={shown.title}>
      {shown.kind === 'links' ? <Links links={shown.links} onShow={onShow} /> : <Entries entries={shown.entries} />}
    </Disclosure>
  );
  // A weight's numbers come after its parameters, and before the nodes that read it.
  const lead = sections[0]?.kind === 'entries' ? 1 : 0;
  return (
    <>
      <div class="panel-head">
        <div>
          <h1>
            {title}
            {reference && (
              <a href={reference} title={`Open the reference page of ${title}`}>
                <Icon name="book" label="Reference page" />
              </a>
            )}
          </h1>
          <p class="muted">{name}</p>
        </div>
        <ProblemList problems={problems} onShow={onShow} />
        {doc && <p class="panel-text">{doc}</p>}
        <Entries entries={facts} />
      </div>
      {sections.slice(0, lead).map(section)}
      {weight !== undefined && <WeightView key={`${reading} ${weight}`} value={weight} />}
      {sections.slice(lead).map(section)}
    </>
  );
}

function Entries({ entries }: { entries: readonly Entry[] }): JSX.Element | null {
  const show = ({ text, isDefault, explanation }: Entry): JSX.Element => (
    <>
      {explanation ? <Explained explanation={explanation}>{text}</Explained> : text}
      {isDefault && <span class="muted"> (default)</span>}
    </>
  );
  return entries.length > 0 ? <Facts facts={entries.map((entry) => [entry.label, show(entry)])} /> : null;
}

function Links({ links, onShow }: { links: readonly ItemLink[]; onShow: (item: GraphItem) => void }): JSX.Element {
  const [shown, more] = useFirstItems(links, FIRST_LINKS);
  return (
    <>
      <ul class="rows item-links">
        {shown.map(({ item, role, name, type, entries }, index) => (
          <li key={index} class="item-link" aria-label={role}>
            <div class="row">
              <strong>{role}</strong>
              <span class="muted">{type}</span>
            </div>
            <NameButton name={name} onClick={() => onShow(item)} />
            <Entries entries={entries} />
          </li>
        ))}
      </ul>
      {more}
    </>
  );
}
