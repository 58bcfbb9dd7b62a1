import type { JSX } from 'preact';
import type { ListSection, Section, TableRow, TableSection } from '../../src/protocol/report';
import { ToneIcon } from '../controls/icon';
import { Disclosure, Facts, LinkButton, useFirstItems } from '../controls/plain';

const FIRST_ROWS = 15;

interface SectionProps<Kind extends Section = Section> {
  section: Kind;
  onShowNodes: (names: string[]) => void;
}

export function ReportSection({ section, onShowNodes }: SectionProps): JSX.Element {
  return (
    <Disclosure title={section.title} open={!section.secondary}>
      {section.note && <p class="section-note muted">{section.note}</p>}
      <SectionBody section={section} onShowNodes={onShowNodes} />
    </Disclosure>
  );
}

function SectionBody({ section, onShowNodes }: SectionProps): JSX.Element {
  switch (section.kind) {
    case 'table':
      return <Table section={section} onShowNodes={onShowNodes} />;
    case 'list':
      return <List section={section} />;
    case 'facts':
      return <Facts facts={section.facts} />;
  }
}

function List({ section }: { section: ListSection }): JSX.Element {
  const [items, more] = useFirstItems(section.items, FIRST_ROWS);
  return (
    <>
      <ul class="report-list">
        {items.map((item, index) => (
          <li key={index}>{item}</li>
        ))}
      </ul>
      {more}
    </>
  );
}

function Table({ section: { title, columns, rows }, onShowNodes }: SectionProps<TableSection>): JSX.Element {
  const [shown, more] = useFirstItems(rows, FIRST_ROWS);
  const align = (column: number): string | undefined => (columns[column]?.numeric ? 'numeric' : undefined);
  const lead = ({ tone, nodes }: TableRow, text: string): JSX.Element => (
    <span class="row-lead">
      {tone && <ToneIcon tone={tone} />}
      {nodes?.length ? (
        <LinkButton title="Show in the graph" onClick={() => onShowNodes(nodes)}>
          {text}
        </LinkButton>
      ) : (
        text
      )}
    </span>
  );
  return (
    <div class="report-table">
      <table aria-label={title}>
        <thead>
          <tr>
            {columns.map(({ label }, column) => (
              <th key={column} scope="col" class={align(column)}>
                {label}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {shown.map((row, index) => (
            <tr key={index}>
              {row.cells.map((cell, column) => (
                <td key={column} class={align(column)}>
                  {column === 0 ? lead(row, cell) : cell}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {more}
    </div>
  );
}
