import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { IconButton } from '../controls/plain';
import { Sash } from '../controls/sash';
import { Tabs, type Tab } from '../controls/tabs';
import { host, type InspectorLayout } from './editor-host';
import './inspector.css';

const FIRST_LAYOUT: InspectorLayout = { hidden: false, width: 330, height: 290 };
const LEAST_SIZE = 140;
const NARROW = window.matchMedia('(max-width: 740px)');

interface InspectorProps<Id> {
  tabs: readonly Tab<Id>[];
  current: Id;
  onChange: (id: Id) => void;
}

/** The panel beside the graph, or under it in a narrow editor. */
export function Inspector<Id extends string>(props: InspectorProps<Id>): JSX.Element {
  const [layout, setLayout] = useState(host.state.inspector ?? FIRST_LAYOUT);
  const [below, setBelow] = useState(NARROW.matches);
  useEffect(() => {
    const follow = (): void => setBelow(NARROW.matches);
    follow();
    NARROW.addEventListener('change', follow);
    return () => NARROW.removeEventListener('change', follow);
  }, []);
  const change = (part: Partial<InspectorLayout>): void => {
    const inspector = { ...layout, ...part };
    setLayout(inspector);
    host.save({ inspector });
  };

  const { hidden } = layout;
  const side = below ? 'height' : 'width';
  const room = (below ? window.innerHeight : window.innerWidth) - LEAST_SIZE;
  const toggle = (
    <IconButton
      icon={`${below ? 'layout-panel' : 'layout-sidebar-right'}${hidden ? '-off' : ''}`}
      label={hidden ? 'Show the summary and details' : 'Hide this panel'}
      onClick={() => change({ hidden: !hidden })}
    />
  );
  return (
    <aside
      class={`inspector ${below ? 'below' : 'beside'}${hidden ? ' folded' : ''}`}
      style={hidden ? undefined : { [side]: `${layout[side]}px` }}
      aria-label="Summary and details"
    >
      {!hidden && (
        <Sash
          label="Size of the panel"
          edge={below ? 'top' : 'left'}
          size={layout[side]}
          limits={[LEAST_SIZE, room]}
          onResize={(size) => change({ [side]: size })}
        />
      )}
      <Tabs label="Panels" {...props} actions={toggle} />
    </aside>
  );
}
