/** VS Code served to a browser, for machines where the desktop application is not to be had. */
import { spawn } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { run, SetupError } from './shell.mjs';
import { cachedPackage, installWithoutScripts, nodeExecutable } from './tool-cache.mjs';

const VERSION = '4.139.1';

/** Installs code-server if need be. Its own install script would compile native modules that editing does not need. */
export function codeServer() {
  if (process.platform === 'win32')
    throw new SetupError('code-server does not run on Windows; use desktop VS Code, with `code` on the PATH.');
  const folder = cachedPackage('code-server', VERSION, (installed) => {
    for (const part of ['lib/vscode', 'lib/vscode/extensions']) installWithoutScripts(path.join(installed, part));
  });
  return { node: nodeExecutable(24), entry: path.join(folder, 'out/node/entry.js') };
}

/** A command line that keeps all state in the given folders, apart from any code-server that the user has. */
function invocation({ userData, extensions }, config) {
  const { node, entry } = codeServer();
  const configFile = path.join(userData, 'config.yaml');
  mkdirSync(userData, { recursive: true });
  writeFileSync(configFile, JSON.stringify(config), { mode: 0o600 });
  // These would override the address and the password, or hand the request to the VS Code whose terminal this is.
  const unset = ['PORT', 'CODE_SERVER_HOST', 'PASSWORD', 'HASHED_PASSWORD', 'VSCODE_IPC_HOOK_CLI'];
  return {
    node,
    args: [entry, '--config', configFile, '--user-data-dir', userData, '--extensions-dir', extensions],
    env: {
      ...Object.fromEntries(unset.map((name) => [name, undefined])),
      EXTENSIONS_GALLERY: '{}',
      XDG_DATA_HOME: userData,
    },
  };
}

export function installExtension(profile, vsix) {
  const { node, args, env } = invocation(profile, { auth: 'password' });
  run(node, [...args, '--install-extension', vsix, '--force'], { env, quiet: true });
}

/** Serves on a free port of this machine only. `login` is `{ auth: 'password', password }` or `{ auth: 'none' }`. */
export async function startCodeServer(profile, login) {
  const { node, args, env } = invocation(profile, { ...login, 'bind-addr': '127.0.0.1:0' });
  const flags = ['telemetry', 'update-check', 'workspace-trust', 'proxy'].map((feature) => `--disable-${feature}`);
  const server = spawn(node, [...args, ...flags], {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
    // In a process group of its own, which takes extension hosts and jobs with it when it ends.
    detached: true,
  });
  const kill = () => {
    try {
      process.kill(-server.pid, 'SIGKILL');
    } catch {
      // The group has already gone.
    }
  };
  process.once('exit', kill);
  const exited = new Promise((resolve) => server.once('exit', resolve));

  let log = '';
  const origin = await new Promise((resolve, reject) => {
    const read = (chunk) => {
      log += chunk;
      const address = /listening on (http:\/\/127\.0\.0\.1:\d+)\//.exec(log);
      if (address) resolve(address[1]);
    };
    server.stdout.on('data', read);
    server.stderr.on('data', read);
    server.once('error', reject);
    exited.then(() => reject(new SetupError(`${log}code-server stopped before it was ready.`)));
  });
  return {
    origin,
    exited,
    log: () => log,
    async stop() {
      process.off('exit', kill);
      kill();
      await exited;
    },
  };
}
