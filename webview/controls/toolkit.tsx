/** Form controls. The toolkit is archived upstream, so this is the one file that knows of it. */
import {
  provideVSCodeDesignSystem,
  vsCodeButton,
  vsCodeCheckbox,
  vsCodeDropdown,
  vsCodeOption,
  vsCodeTextArea,
  vsCodeTextField,
  type Button as ButtonElement,
  type Checkbox as CheckboxElement,
  type Dropdown as DropdownElement,
  type Option as OptionElement,
  type TextArea as TextAreaElement,
  type TextField as TextFieldElement,
} from '@vscode/webview-ui-toolkit';
import type { ComponentChildren, HTMLAttributes, JSX } from 'preact';
import { useEffect, useLayoutEffect, useRef } from 'preact/hooks';
import { Icon } from './icon';
import './toolkit.css';

type ElementProps<Element extends EventTarget, Own extends keyof Element> = HTMLAttributes<Element> &
  Partial<Pick<Element, Own>>;

declare module 'preact' {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- Preact declares its elements in a namespace.
  namespace JSX {
    interface IntrinsicElements {
      'vscode-button': ElementProps<ButtonElement, 'appearance' | 'type'>;
      'vscode-checkbox': ElementProps<CheckboxElement, 'checked'>;
      'vscode-dropdown': ElementProps<DropdownElement, 'value'>;
      'vscode-option': ElementProps<OptionElement, 'value' | 'defaultSelected'>;
      'vscode-text-area': ElementProps<TextAreaElement, 'value' | 'placeholder' | 'rows' | 'resize'>;
      'vscode-text-field': ElementProps<TextFieldElement, 'value' | 'placeholder'>;
    }
  }
}

provideVSCodeDesignSystem().register(
  vsCodeButton(),
  vsCodeCheckbox(),
  vsCodeDropdown(),
  vsCodeOption(),
  vsCodeTextArea(),
  vsCodeTextField(),
);

/** The toolkit submits the form on Enter in any control, also where that key starts a line or picks an option. */
function keepEnter(event: KeyboardEvent): void {
  if (event.key === 'Enter') event.stopPropagation();
}

interface ButtonProps {
  /** A `submit` button is the primary one of its form, and takes the focus when it appears. */
  kind?: 'submit' | 'primary' | 'secondary';
  icon?: string;
  /** For screen readers, where the text alone does not say enough. */
  label?: string;
  onClick?: () => void;
  children: ComponentChildren;
}

export function Button({ kind = 'secondary', icon, label, onClick, children }: ButtonProps): JSX.Element {
  const element = useRef<ButtonElement>(null);
  const submits = kind === 'submit';
  useEffect(() => {
    const focus = (): void => {
      if (submits && document.hasFocus() && document.activeElement === document.body) element.current?.focus();
    };
    focus();
    // VS Code may hand the page the focus only after it has loaded.
    window.addEventListener('focus', focus);
    return () => window.removeEventListener('focus', focus);
  }, [submits]);
  return (
    <vscode-button
      onKeyPressCapture={keepEnter}
      ref={element}
      appearance={kind === 'secondary' ? 'secondary' : 'primary'}
      type={submits ? 'submit' : 'button'}
      aria-label={label}
      onClick={onClick}
    >
      {icon && (
        <span slot="start">
          <Icon name={icon} />
        </span>
      )}
      {children}
    </vscode-button>
  );
}

interface InputProps<Value> {
  /** For screen readers. The caller draws the visible one. */
  label: string;
  value: Value;
  onChange: (value: Value) => void;
}
type TextProps = InputProps<string> & { placeholder?: string };

export function TextField({ label, value, placeholder, onChange }: TextProps): JSX.Element {
  return (
    <vscode-text-field value={value} placeholder={placeholder} onInput={(event) => onChange(event.currentTarget.value)}>
      <span class="visually-hidden">{label}</span>
    </vscode-text-field>
  );
}

export function TextArea({ label, value, placeholder, onChange }: TextProps): JSX.Element {
  return (
    <vscode-text-area
      onKeyPressCapture={keepEnter}
      value={value}
      placeholder={placeholder}
      rows={3}
      resize="vertical"
      onInput={(event) => onChange(event.currentTarget.value)}
    >
      <span class="visually-hidden">{label}</span>
    </vscode-text-area>
  );
}

export function Checkbox(props: InputProps<boolean> & { children: ComponentChildren }): JSX.Element {
  const { label, value, onChange, children } = props;
  return (
    <vscode-checkbox
      onKeyPressCapture={keepEnter}
      checked={value}
      onChange={({ currentTarget: { checked } }) => checked !== value && onChange(checked)}
    >
      <span class="visually-hidden">{label}. </span>
      {children}
    </vscode-checkbox>
  );
}

export function Dropdown(props: InputProps<string> & { options: { value: string; text: string }[] }): JSX.Element {
  const { label, value, options, onChange } = props;
  const element = useRef<DropdownElement>(null);
  // As a property it would be set on each render, and take back the arrow keys' moves in an open list.
  useLayoutEffect(() => {
    if (element.current) element.current.value = value;
  }, [value]);
  return (
    <vscode-dropdown
      onKeyPressCapture={keepEnter}
      ref={element}
      aria-label={label}
      onChange={(event) => onChange(event.currentTarget.value)}
    >
      {options.map((option) => (
        <vscode-option key={option.value} value={option.value} defaultSelected={option.value === value}>
          {option.text}
        </vscode-option>
      ))}
    </vscode-dropdown>
  );
}
