/** Controls made of plain elements, for pages that must start without the toolkit. */
import type { ComponentChildren, JSX } from 'preact';
import { useState } from 'preact/hooks';
import { formatWhole } from '../../src/protocol/format';
import { Icon, ToneIcon } from './icon';
import './plain.css';

export function LinkButton({ onClick, children }: { onClick: () => void; children: ComponentChildren }): JSX.Element {
  return (
    <button type="button" class="link-button" onClick={onClick}>
      {children}
    </button>
  );
}

/** A name from the model, on one line. */
export function NameButton({ name, onClick }: { name: string; onClick: () => void }): JSX.Element {
  return (
    <button type="button" class="link-button name-end" title={name} onClick={onClick}>
      <bdi>{name}</bdi>
    </button>
  );
}

interface IconButtonProps {
  icon: string;
  label: string;
  disabled?: boolean;
  onClick: () => void;
}

export function IconButton({ icon, label, disabled, onClick }: IconButtonProps): JSX.Element {
  return (
    <button type="button" class="icon-button" title={label} aria-label={label} disabled={disabled} onClick={onClick}>
      <Icon name={icon} />
    </button>
  );
}

/** Shows that it has worked, until the user moves on. */
export function CopyButton({ copy, ...face }: { icon: string; label: string; copy: () => Promise<void> }): JSX.Element {
  const [copied, setCopied] = useState(false);
  return (
    <span class="copy-button" onPointerLeave={() => setCopied(false)} onFocusOut={() => setCopied(false)}>
      <IconButton
        {...(copied ? { icon: 'check', label: 'Copied' } : face)}
        onClick={() => void copy().then(() => setCopied(true))}
      />
    </span>
  );
}

interface SegmentsProps {
  label: string;
  options: readonly string[];
  value: string;
  onChange: (value: string) => void;
}

/** One of a few, all in sight. */
export function Segments({ label, options, value, onChange }: SegmentsProps): JSX.Element {
  return (
    <div class="segments" role="group" aria-label={label}>
      <span class="muted">{label}</span>
      {options.map((option) => (
        <button key={option} type="button" aria-pressed={option === value} onClick={() => onChange(option)}>
          {option}
        </button>
      ))}
    </div>
  );
}

export function Notice({ tone, children }: { tone: 'warning' | 'bad'; children: ComponentChildren }): JSX.Element {
  return (
    <div class={`notice notice-${tone}`} role={tone === 'bad' ? 'alert' : 'note'}>
      <ToneIcon tone={tone} />
      <div>{children}</div>
    </div>
  );
}

/** Without a `share` it only shows that work goes on. */
export function ProgressBar({ label, share }: { label: string; share?: number }): JSX.Element {
  const percent = share === undefined ? undefined : Math.round(share * 100);
  return (
    <div class="progress-bar" role="progressbar" aria-label={label} aria-valuenow={percent}>
      {percent === undefined ? <div key="endless" class="endless" /> : <div style={{ width: `${percent}%` }} />}
    </div>
  );
}

interface DisclosureProps {
  title: string;
  /** Beside the title, such as a count. */
  hint?: string | number;
  /** How it starts. A change of this value also opens or closes it. */
  open?: boolean;
  children: ComponentChildren;
}

/** A section that folds. Its content is not built until it is open. */
export function Disclosure({ title, hint, open = true, children }: DisclosureProps): JSX.Element {
  const [choice, setChoice] = useState({ given: open, open });
  const shown = choice.given === open ? choice.open : open;
  return (
    <section class="disclosure" aria-label={title}>
      <h2>
        <button type="button" aria-expanded={shown} onClick={() => setChoice({ given: open, open: !shown })}>
          <Icon name={shown ? 'chevron-down' : 'chevron-right'} />
          {title}
          {hint !== undefined && <span class="hint">{hint}</span>}
        </button>
      </h2>
      {shown && <div class="disclosed">{children}</div>}
    </section>
  );
}

export function Facts({ facts }: { facts: readonly (readonly [string, ComponentChildren])[] }): JSX.Element {
  return (
    <dl class="facts">
      {facts.map(([label, value], index) => (
        <div key={index}>
          <dt>{label}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

const STEP = 100;

/** The first items of a list that may be very long, and a button for the next ones while there are any. */
export function useFirstItems<Item>(items: readonly Item[], first: number): [Item[], JSX.Element | false] {
  const [count, setCount] = useState(first);
  const rest = items.length - count;
  const more = rest > 0 && (
    <p class="show-more">
      <LinkButton onClick={() => setCount(count + STEP)}>
        {rest > STEP ? `Show ${STEP} more of ${formatWhole(rest)}` : `Show ${rest} more`}
      </LinkButton>
    </p>
  );
  return [items.slice(0, count), more];
}
