import { useEffect, useState } from 'preact/hooks';

/** Each answer starts a process, so it waits for a pause in typing. */
const PAUSE_MS = 350;

/** The last answer, and whether `question` has changed since. Without a question, nothing is asked. */
export function usePausedAnswer<Answer>(
  question: string | undefined,
  ask: () => Promise<Answer>,
): { answer?: Answer; stale: boolean } {
  const [last, setLast] = useState<{ question: string; answer: Answer }>();
  useEffect(() => {
    if (question === undefined) return undefined;
    let wanted = true;
    const timer = setTimeout(() => void ask().then((answer) => wanted && setLast({ question, answer })), PAUSE_MS);
    return () => {
      wanted = false;
      clearTimeout(timer);
    };
  }, [question]);
  return { answer: last?.answer, stale: last?.question !== question };
}
