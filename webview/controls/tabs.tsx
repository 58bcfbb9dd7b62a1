import type { ComponentChildren, JSX } from 'preact';
import './tabs.css';

export interface Tab<Id> {
  id: Id;
  title: string;
  content: ComponentChildren;
}

interface TabsProps<Id> {
  label: string;
  tabs: readonly Tab<Id>[];
  current: Id;
  onChange: (id: Id) => void;
  /** At the end of the row of tabs. */
  actions?: ComponentChildren;
}

const STEPS: Record<string, number> = { ArrowLeft: -1, ArrowRight: 1 };

/** Every panel stays mounted, and so keeps its open sections while another is shown. */
export function Tabs<Id extends string>({ label, tabs, current, onChange, actions }: TabsProps<Id>): JSX.Element {
  const onKeyDown = ({ key }: KeyboardEvent): void => {
    const step = STEPS[key];
    const next = step && tabs.at((tabs.findIndex(({ id }) => id === current) + step) % tabs.length);
    if (!next) return;
    onChange(next.id);
    document.getElementById(`tab-${next.id}`)?.focus();
  };
  return (
    <>
      <div class="tab-bar">
        <div class="tabs" role="tablist" aria-label={label} onKeyDown={onKeyDown}>
          {tabs.map(({ id, title }) => (
            <button
              key={id}
              id={`tab-${id}`}
              role="tab"
              aria-selected={id === current}
              aria-controls={`panel-${id}`}
              tabIndex={id === current ? 0 : -1}
              onClick={() => onChange(id)}
            >
              {title}
            </button>
          ))}
        </div>
        {actions}
      </div>
      {tabs.map(({ id, content }) => (
        <div
          key={id}
          id={`panel-${id}`}
          class="tab-panel"
          role="tabpanel"
          aria-labelledby={`tab-${id}`}
          hidden={id !== current}
        >
          {content}
        </div>
      ))}
    </>
  );
}
