import type { JSX } from 'preact';
import type { CheckResult, Diagnostic } from '../../../src/protocol/diagnostics';
import { formatWhole, plural } from '../../../src/protocol/format';
import type { GraphItem } from '../../../src/protocol/graph';
import { ToneIcon } from '../../controls/icon';
import { Notice } from '../../controls/plain';
import type { Answer } from '../../host/use-answer';
import { itemOf } from './markers';
import './problems.css';

type Show = (item: GraphItem) => void;

export function problemsTitle(result: CheckResult | undefined): string {
  const count = result ? result.errors + result.warnings : 0;
  return count > 0 ? `Problems (${count > 999 ? '999+' : count})` : 'Problems';
}

export function ProblemsPanel({ answer, onShow }: { answer: Answer<CheckResult>; onShow: Show }): JSX.Element {
  const { value: result, error } = answer;
  const omitted = Object.entries(result?.omitted ?? {});
  return (
    <div class="panel-head">
      {error ? <Notice tone="bad">{error}</Notice> : <p class="muted">{describe(result)}</p>}
      <ProblemList problems={result?.diagnostics ?? []} onShow={onShow} />
      {omitted.map(([code, count]) => (
        <p key={code} class="muted">
          Not listed: {formatWhole(count)} more of {code}.
        </p>
      ))}
    </div>
  );
}

function describe(result: CheckResult | undefined): string {
  if (!result) return 'Checking the model…';
  const { errors, warnings } = result;
  const counts = [errors && plural(errors, 'error'), warnings && plural(warnings, 'warning')];
  return counts.filter(Boolean).join(', ') || 'The checks found no problems.';
}

export function ProblemList(props: { problems: readonly Diagnostic[]; onShow: Show }): JSX.Element | null {
  const { problems, onShow } = props;
  if (problems.length === 0) return null;
  return (
    <ul class="problems" aria-label="Problems">
      {problems.map((problem, index) => {
        const item = itemOf(problem);
        return (
          <li key={index}>
            <button type="button" disabled={!item} onClick={() => item && onShow(item)}>
              <ToneIcon tone={problem.severity === 'error' ? 'bad' : 'warning'} />
              <span>
                {problem.message} <span class="problem-code muted">{problem.code}</span>
              </span>
            </button>
          </li>
        );
      })}
    </ul>
  );
}
