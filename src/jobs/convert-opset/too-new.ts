import type { Model } from '../../ir/model';
import { unverified, type Verification } from '../../measure/verify';

const NEWEST_IN_RUNTIME = 26;

/** A result that is newer than the runtime fails to load through no fault of its own. */
export function tooNewToVerify({ opset }: Model): Verification | undefined {
  if (opset <= NEWEST_IN_RUNTIME) return undefined;
  return unverified(`it has opset ${opset}, and ONNX Runtime loads opsets only up to ${NEWEST_IN_RUNTIME}`);
}
