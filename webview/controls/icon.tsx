import '@vscode/codicons/dist/codicon.css';
import type { JSX } from 'preact';
import type { Tone } from '../../src/protocol/report';

interface IconProps {
  /** A codicon. */
  name: string;
  tone?: Tone;
  /** Without one, the icon is decoration and screen readers skip it. */
  label?: string;
}

export function Icon({ name, tone, label }: IconProps): JSX.Element {
  const classes = `codicon codicon-${name}${tone ? ` tone-${tone}` : ''}`;
  return label ? <span class={classes} role="img" aria-label={label} /> : <span class={classes} aria-hidden />;
}

const TONES: Record<Tone, { name: string; label: string }> = {
  good: { name: 'pass', label: 'Good' },
  warning: { name: 'warning', label: 'Warning' },
  bad: { name: 'error', label: 'Error' },
};

/** Each tone has a shape as well as a colour. */
export function ToneIcon({ tone }: { tone: Tone }): JSX.Element {
  return <Icon {...TONES[tone]} tone={tone} />;
}
