/** What npm runs after installing in a checkout, before packing, and when it installs QuantLoupe from git. */
import { copyFileSync, existsSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import path from 'node:path';
import { main, node, npm, ROOT } from './lib/shell.mjs';

await main(() => {
  node(['scripts/build.mjs']);
  node(['scripts/declarations.mjs']);
  repairGlobalInstallFromGit();
});

/**
 * For `npm install --global git+…`, npm prepares a temporary clone with a second install that inherits --global.
 * That one replaces the destination, and the dependencies already in it, by a link to the clone, which is then deleted.
 */
function repairGlobalInstallFromGit() {
  const { _PACOTE_NO_PREPARE_: preparingClone, npm_config_global_prefix: prefix, npm_package_name: name } = process.env;
  if (!preparingClone || !prefix) return;
  const destination = path.join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules', name);
  if (!existsSync(destination) || realpathSync(destination) !== realpathSync(ROOT)) return;

  unlinkSync(destination);
  mkdirSync(destination);
  for (const file of ['package.json', 'package-lock.json'])
    copyFileSync(path.join(ROOT, file), path.join(destination, file));
  // The explicit --include overrides the inherited one, which names the development dependencies too.
  npm(['ci', '--omit=dev', '--include=optional', '--ignore-scripts'], { cwd: destination, quiet: true });
}
