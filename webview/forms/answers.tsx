import type { JSX } from 'preact';
import type { FieldProps } from './field';

/** A choice with all its answers in sight. The first is what the job does unasked. */
export function Answers({ field, value, onChange }: FieldProps): JSX.Element {
  const choices = field.choices ?? [];
  const chosen = choices.find((choice) => choice.value === value) ?? choices[0];
  return (
    <>
      <div class="answers" role="radiogroup" aria-label={field.question}>
        {choices.map((choice, index) => (
          <label key={choice.value} title={choice.help}>
            <input
              type="radio"
              name={field.key}
              checked={choice === chosen}
              onChange={() => onChange(index === 0 ? undefined : choice.value)}
            />
            {choice.answer ?? choice.value}
          </label>
        ))}
      </div>
      <p class="muted" aria-live="polite">
        {chosen?.help}
      </p>
    </>
  );
}
