import { _electron, chromium, type Page } from '@playwright/test';

export interface Launch {
  profile: { userData: string; extensions: string };
  workspace: string;
  size: { width: number; height: number };
  scale: number;
  /** Registers what ends a process. These run in reverse order, also when the launch fails half way. */
  defer(cleanUp: () => Promise<unknown>): void;
}

async function codeServer({ profile, workspace, size, scale, defer }: Launch): Promise<Page> {
  const { startCodeServer } = await import('../../../scripts/lib/code-server.mjs');
  const server = await startCodeServer(profile, { auth: 'none' });
  defer(() => server.stop());
  const browser = await chromium.launch({
    executablePath: process.env.QUANTLOUPE_CHROMIUM,
    args: ['--disable-background-networking', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
  defer(() => browser.close());
  const page = await browser.newPage({
    viewport: size,
    deviceScaleFactor: scale,
    permissions: ['clipboard-read', 'clipboard-write'],
  });
  await page.goto(`${server.origin}/?folder=${encodeURIComponent(workspace)}`);
  return page;
}

async function desktop({ profile, workspace, size, scale, defer }: Launch): Promise<Page> {
  const app = await _electron.launch({
    executablePath: process.env.QUANTLOUPE_DESKTOP,
    args: [
      `--user-data-dir=${profile.userData}`,
      `--extensions-dir=${profile.extensions}`,
      `--force-device-scale-factor=${scale}`,
      ...['--no-sandbox', '--disable-updates', '--disable-workspace-trust', '--skip-welcome', '--skip-release-notes'],
      workspace,
    ],
  });
  defer(() => app.close());
  const page = await app.firstWindow();
  await page.setViewportSize(size);
  return page;
}

export const LAUNCHERS = { 'code-server': codeServer, desktop };
