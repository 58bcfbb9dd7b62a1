import type { JSX } from 'preact';
import { Icon } from '../../controls/icon';

interface ToolButtonProps {
  label: string;
  icon?: string;
  text?: string;
  /** Makes it a toggle. */
  pressed?: boolean;
  disabled?: boolean;
  onClick: () => void;
}

export function ToolButton({ label, icon, text, pressed, disabled, onClick }: ToolButtonProps): JSX.Element {
  return (
    <button
      type="button"
      class="graph-tool"
      title={label}
      aria-label={label}
      aria-pressed={pressed}
      disabled={disabled}
      onClick={onClick}
    >
      {icon && <Icon name={icon} />}
      {text}
    </button>
  );
}
