import { execFileSync } from 'node:child_process';

const WINDOWS_LISTING =
  'Get-CimInstance Win32_Process | % { "$($_.ProcessId) $($_.ParentProcessId) $($_.CommandLine)" }';

/** The ids of the processes that run a bundle of the extension, in this test's own VS Code and no other. */
export function processesOf(bundle: 'server' | 'worker'): number[] {
  const listing =
    process.platform === 'win32'
      ? execFileSync('powershell', ['-NoProfile', '-Command', WINDOWS_LISTING], { encoding: 'utf8' })
      : execFileSync('ps', ['-A', '-ww', '-o', 'pid=,ppid=,args='], { encoding: 'utf8', maxBuffer: 1 << 26 });
  const all = [...listing.matchAll(/^ *(\d+) +(\d+) (.*)/gm)].map(([, id, parent, command]) => ({
    id: Number(id),
    parent: Number(parent),
    command: command.replaceAll('\\', '/'),
  }));
  const ours = new Set([process.pid]);
  for (const ancestor of ours) for (const { id, parent } of all) if (parent === ancestor) ours.add(id);
  const script = new RegExp(`quantloupe[^/]*/dist/${bundle}\\.js`);
  return all.filter(({ id, command }) => ours.has(id) && script.test(command)).map(({ id }) => id);
}
