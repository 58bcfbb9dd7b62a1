import type { JSX, RefObject } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { plural } from '../../../src/protocol/format';
import type { GraphSource, SearchHit, SearchResult } from '../../../src/protocol/graph';
import { Icon } from '../../controls/icon';
import './popup.css';

const TYPING_PAUSE = 120;
const HINT = 'Words match names, operators, types and precisions. Narrow one with name:, op:, type: or precision:.';

interface SearchBoxProps {
  input: RefObject<HTMLInputElement>;
  source: GraphSource;
  onHits: (hits: readonly SearchHit[]) => void;
  onPick: (hit: SearchHit) => void;
  onLeave: () => void;
  onError: (error: unknown) => void;
}

export function SearchBox({ input, source, onHits, onPick, onLeave, onError }: SearchBoxProps): JSX.Element {
  const [text, setText] = useState('');
  const [result, setResult] = useState<SearchResult & { text: string }>();
  const [isOpen, setOpen] = useState(false);
  const [active, setActive] = useState(-1);
  const list = useRef<HTMLDivElement>(null);
  /** Enter was pressed before the answer came. */
  const picksFirst = useRef(false);
  const hits = result?.hits ?? [];

  const pick = (hit: SearchHit | undefined, isFinal: boolean): void => {
    if (hit) onPick(hit);
    if (hit && isFinal) onLeave();
  };

  useLayoutEffect(() => {
    let wanted = true;
    const show = (found: SearchResult | undefined): void => {
      if (!wanted) return;
      setResult(found && { ...found, text });
      setActive(-1);
      onHits(found?.hits ?? []);
      if (picksFirst.current) pick(found?.hits[0], true);
      picksFirst.current = false;
    };
    const ask = (): void => (text.trim() ? void source.search({ text }).then(show, onError) : show(undefined));
    const timer = setTimeout(ask, TYPING_PAUSE);
    return () => {
      wanted = false;
      clearTimeout(timer);
    };
  }, [text, source]);

  useLayoutEffect(() => list.current?.children[active]?.scrollIntoView({ block: 'nearest' }), [active]);

  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.key === 'ArrowDown' || event.key === 'ArrowUp') {
      const next = event.key === 'ArrowDown' ? active + 1 : Math.max(0, active) - 1 + hits.length;
      const index = hits.length ? next % hits.length : -1;
      setActive(index);
      pick(hits[index], false);
    } else if (event.key === 'Enter') {
      if (result?.text === text) pick(hits[Math.max(0, active)], true);
      else picksFirst.current = true;
    } else if (event.key === 'Escape') {
      setText('');
      onLeave();
    } else return;
    event.preventDefault();
  };

  const total =
    result && (result.total > hits.length ? `First ${hits.length} of ` : '') + plural(result.total, 'result');
  return (
    <div class="graph-search" role="search">
      <Icon name="search" />
      <input
        ref={input}
        role="combobox"
        aria-label="Search the graph"
        aria-expanded={isOpen && hits.length > 0}
        aria-controls="graph-hits"
        aria-activedescendant={active < 0 ? undefined : `graph-hit-${active}`}
        placeholder="Search"
        spellcheck={false}
        value={text}
        onInput={({ currentTarget }) => setText(currentTarget.value)}
        onFocus={() => setOpen(true)}
        onBlur={() => setOpen(false)}
        onKeyDown={onKeyDown}
      />
      {isOpen && (
        <div class="graph-popup graph-results" onMouseDown={(event) => event.preventDefault()}>
          <div ref={list} id="graph-hits" role="listbox" aria-label="Results" tabIndex={-1}>
            {hits.map((hit, index) => (
              <div
                key={index}
                id={`graph-hit-${index}`}
                role="option"
                aria-selected={index === active}
                title={hit.name}
                onClick={() => pick(hit, true)}
              >
                <span class="name-end">
                  <bdi>{hit.name}</bdi>
                </span>
                <span class="graph-count">{hit.description}</span>
              </div>
            ))}
          </div>
          <p role="status">{hits.length ? total : result ? `No results. ${HINT}` : HINT}</p>
        </div>
      )}
    </div>
  );
}
