import { useLayoutEffect, useState, type Inputs } from 'preact/hooks';
import { messageOf } from '../../src/protocol/errors';

export interface Answer<Value> {
  value?: Value;
  error?: string;
}

/** Asks again whenever `inputs` change. The last answer stays until the next is there, and a late one is dropped. */
export function useAnswer<Value>(ask: () => Promise<Value | undefined>, inputs: Inputs): Answer<Value> {
  const [answer, setAnswer] = useState<Answer<Value>>({});
  useLayoutEffect(() => {
    let wanted = true;
    ask().then(
      (value) => wanted && setAnswer({ value }),
      (error: unknown) => wanted && setAnswer({ error: messageOf(error) }),
    );
    return () => (wanted = false);
  }, inputs);
  return answer;
}
