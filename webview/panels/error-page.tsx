import type { JSX } from 'preact';
import { Icon } from '../controls/icon';
import { LinkButton } from '../controls/plain';

export function ErrorPage({ message, onRetry }: { message: string; onRetry: () => void }): JSX.Element {
  return (
    <main class="error-page">
      <Icon name="error" tone="bad" />
      <h1>This model cannot be shown</h1>
      <p role="alert">{message}</p>
      <LinkButton onClick={onRetry}>Try again</LinkButton>
    </main>
  );
}
