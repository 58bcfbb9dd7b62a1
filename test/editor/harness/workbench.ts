import { copyFileSync } from 'node:fs';
import path from 'node:path';
import { expect, type FrameLocator, type Locator, type Page } from '@playwright/test';

/** Each theme's name in the picker, and the class that it puts on the workbench. */
const THEMES = {
  dark: ['Dark Modern', 'vs-dark'],
  light: ['Light Modern', 'vs'],
  'high-contrast': ['Dark High Contrast', 'hc-black'],
  'high-contrast-light': ['Light High Contrast', 'hc-light'],
} as const;

const BRIEFLY = { timeout: 5000 };

function exactly(text: string): RegExp {
  return new RegExp(`^${text.replace(/[^\w ]/g, '\\$&')}$`);
}

/** One VS Code window, driven as a person drives it. */
export class Workbench {
  constructor(
    readonly page: Page,
    /** The open folder. */
    readonly workspace: string,
  ) {}

  /** Waits until VS Code knows the extension. Before that, a model would open as text. */
  async ready(): Promise<void> {
    await this.page.locator('.explorer-folders-view').waitFor({ state: 'attached', timeout: 90_000 });
    await this.quickOpen('>QuantLoupe:', 'QuantLoupe:');
    await this.quickInput.press('Escape');
  }

  /** The text box of the palette, of quick picks and of file dialogs. */
  get quickInput(): Locator {
    return this.page.locator('.quick-input-box input');
  }

  path(name: string): string {
    return path.resolve(this.workspace, name);
  }

  /** Copies a file into the workspace and returns its path there. */
  addFile(source: string, name = path.basename(source)): string {
    copyFileSync(source, this.path(name));
    return this.path(name);
  }

  /** Runs a command by its title in the palette, such as "QuantLoupe: Quantize model". */
  async runCommand(title: string): Promise<void> {
    await this.quickOpen(`>${title}`, title);
    await this.pick(title);
    // Left where it clicked, the pointer would raise the tooltip of whatever opens under it.
    await this.page.mouse.move(0, 0);
  }

  /** Opens a file, given by its name in the workspace or by its full path, in its default editor. */
  async openFile(name: string): Promise<void> {
    await this.findFile(name);
    await this.quickInput.press('Enter');
    await expect(
      this.page.locator('.tabs-container .tab.active').getByText(path.basename(name), { exact: true }).first(),
    ).toBeVisible();
  }

  /** Leaves Quick Open on a file, so that Enter opens it. Recent files whose paths merely hold its name come first. */
  async findFile(name: string): Promise<void> {
    const file = this.path(name);
    const inWorkspace = path.relative(this.workspace, path.dirname(file));
    const folder = inWorkspace.startsWith('..') ? path.basename(path.dirname(file)) : path.basename(inWorkspace);
    const focused = this.page.locator('.quick-input-list .monaco-list-row.focused');
    await this.quickOpen(file, exactly(path.basename(file)));
    await expect(async () => {
      const [label] = await focused.locator('.label-name').allTextContents();
      const [place = ''] = await focused.locator('.label-description').allTextContents();
      if (label === path.basename(file) && place.split(/[\\/]/).at(-1) === folder) return;
      await this.quickInput.press('ArrowDown');
      throw new Error(`Quick Open is on ${place} ${label}.`);
    }).toPass({ timeout: 30_000, intervals: [50] });
  }

  /** Chooses an entry of the open quick pick. */
  async pick(label: string): Promise<void> {
    await this.quickPickRow(label).click();
  }

  /** A context menu ignores the pointer for a moment after it opens, but not the keyboard. */
  async chooseFromMenu(label: string): Promise<void> {
    await this.page.getByRole('menuitem', { name: label }).hover();
    await this.page.keyboard.press('Enter');
  }

  async setTheme(theme: keyof typeof THEMES): Promise<void> {
    const [label, className] = THEMES[theme];
    await this.runCommand('Preferences: Color Theme');
    await this.page.getByPlaceholder(/Select Color Theme/).fill(label);
    await this.pick(label);
    await expect(this.page.locator(`.monaco-workbench.${className}`)).toBeVisible();
  }

  /** The content of the webview in view. Where several are side by side, `index` counts in order of creation. */
  webview(index = -1): FrameLocator {
    return this.page.locator('iframe.webview.ready:visible').nth(index).contentFrame().frameLocator('#active-frame');
  }

  tab(title: string | RegExp): Locator {
    return this.page.locator('.tabs-container .tab').filter({ hasText: title });
  }

  notification(text: string | RegExp): Locator {
    return this.page.locator('.notifications-toasts .notification-list-item').filter({ hasText: text });
  }

  async openExplorerMenu(name: string): Promise<void> {
    // The Explorer misses a file that was written before its watcher had started.
    const explorer = this.page.locator('.explorer-folders-view');
    await explorer.hover();
    await this.page.getByRole('button', { name: 'Refresh Explorer' }).click();
    await explorer.getByRole('treeitem', { name, exact: true }).click({ button: 'right' });
  }

  async screenshot(file: string): Promise<void> {
    await this.page.screenshot({ path: file, animations: 'disabled' });
  }

  /**
   * Asks again until the entry is there, since the list is not refreshed when an extension loads. It chooses nothing:
   * a click that lands but times out would be repeated, and run its command twice.
   */
  private async quickOpen(query: string, label: string | RegExp): Promise<void> {
    const input = this.quickInput;
    await expect(async () => {
      if (await input.isVisible()) await input.press('Escape', BRIEFLY);
      await this.page.locator('.command-center-center').click(BRIEFLY);
      await input.fill(query, BRIEFLY);
      await this.quickPickRow(label).waitFor(BRIEFLY);
    }).toPass({ timeout: 60_000 });
    await this.page.mouse.move(0, 0);
  }

  private quickPickRow(label: string | RegExp): Locator {
    return this.page
      .locator('.quick-input-list .monaco-list-row:visible .label-name')
      .filter({ hasText: label })
      .first();
  }
}
