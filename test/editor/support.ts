import type { Locator } from '@playwright/test';
import { Tensor } from '../../src/ir/tensor';
import { writeModel } from '../../src/onnx/write-model';
import { parseModel } from '../support/graph-text';
import { expect, type Workbench } from './harness';

export function addModel(vscode: Workbench, name: string, text: string): void {
  const values = Array.from({ length: 64 * 64 }, (_, index) => Math.sin(index) / 8);
  writeModel(parseModel(text, { matrix: Tensor.of('float', [64, 64], values) }), vscode.path(name));
}

/** The value beside a label in a list of facts. */
export function fact(scope, label: string) {
  return scope.locator(`dt:text-is("${label}") + dd`);
}

/** The graph is a canvas under unseen elements that mark its parts, so the pointer goes where one of them is. */
export async function pointAt(vscode: Workbench, part: Locator): Promise<void> {
  await expect(part).toBeVisible();
  // While the graph is being laid out or moved, the marks are still where its parts were.
  await expect(part.locator('xpath=ancestor::*[@aria-busy="true"]')).toHaveCount(0);
  const { x, y, width, height } = await part.boundingBox();
  // Its top may be out of sight.
  const top = Math.max(y, (await part.locator('xpath=ancestor::*[@role="application"]').boundingBox()).y);
  await vscode.page.mouse.move(x + width / 2, top + Math.min(height / 2, 12), { steps: 2 });
}

export async function clickOn(vscode: Workbench, part: Locator, button: 'left' | 'right' = 'left'): Promise<void> {
  await pointAt(vscode, part);
  await vscode.page.mouse.down({ button });
  await vscode.page.mouse.up({ button });
}
