import { _electron, chromium, type Page, type Route } from '@playwright/test';

export interface Launch {
  profile: { userData: string; extensions: string };
  workspace: string;
  size: { width: number; height: number };
  scale: number;
  restricted: boolean;
  /** Registers what ends a process. These run in reverse order, also when the launch fails half way. */
  defer(cleanUp: () => Promise<unknown>): void;
}

async function codeServer({ profile, workspace, size, scale, restricted, defer }: Launch): Promise<Page> {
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
  if (restricted) await enableWorkspaceTrust(page, server.origin);
  await page.goto(`${server.origin}/?folder=${encodeURIComponent(workspace)}`);
  return page;
}

/** Our code-server starts without workspace trust, and tells the window so in its first page. */
async function enableWorkspaceTrust(page: Page, origin: string): Promise<void> {
  await page.context().grantPermissions(['local-network-access'], { origin });
  const rewrite = async (route: Route): Promise<void> => {
    const response = await route.fetch();
    const body = (await response.text()).replace(/(enableWorkspaceTrust&quot;:)false/, '$1true');
    await route.fulfill({ response, body });
  };
  await page.route((url) => url.origin === origin && url.pathname === '/', rewrite, { times: 1 });
}

async function desktop({ profile, workspace, size, scale, restricted, defer }: Launch): Promise<Page> {
  const app = await _electron.launch({
    executablePath: process.env.QUANTLOUPE_DESKTOP,
    args: [
      `--user-data-dir=${profile.userData}`,
      `--extensions-dir=${profile.extensions}`,
      `--force-device-scale-factor=${scale}`,
      ...['--no-sandbox', '--disable-updates', '--skip-welcome', '--skip-release-notes'],
      ...(restricted ? [] : ['--disable-workspace-trust']),
      workspace,
    ],
  });
  defer(() => app.close());
  const page = await app.firstWindow();
  await page.setViewportSize(size);
  return page;
}

export const LAUNCHERS = { 'code-server': codeServer, desktop };
