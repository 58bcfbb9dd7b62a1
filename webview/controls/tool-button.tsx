import type { JSX } from 'preact';
import { Icon } from './icon';
import './tool-button.css';

interface ToolButtonProps {
  label: string;
  icon?: string;
  text?: string;
  /** Makes it a toggle. */
  pressed?: boolean;
  /** Makes it the button of a menu. */
  expanded?: boolean;
  disabled?: boolean;
  onClick: () => void;
}

export function ToolButton({ label, icon, text, pressed, expanded, disabled, onClick }: ToolButtonProps): JSX.Element {
  return (
    <button
      type="button"
      class="tool-button"
      title={label}
      aria-label={label}
      aria-pressed={pressed}
      aria-expanded={expanded}
      disabled={disabled}
      onClick={onClick}
    >
      {icon && <Icon name={icon} />}
      {text}
    </button>
  );
}
