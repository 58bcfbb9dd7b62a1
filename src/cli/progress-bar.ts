import { describeStage, type JobProgress } from '../protocol/jobs';
import { printable } from './terminal';

const BAR_WIDTH = 24;
const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const FRAME_MS = 100;
const CLEAR_LINE = '\r\x1b[K';

/** One line that redraws itself on a terminal. Elsewhere it prints each stage once, and only when verbose. */
export class ProgressBar {
  private readonly started = performance.now();
  private readonly timer: NodeJS.Timeout | undefined;
  private progress: JobProgress = { stage: 'Starting' };
  private frame = 0;

  constructor(
    private readonly stream: NodeJS.WriteStream,
    private readonly verbose: boolean,
  ) {
    if (stream.isTTY && process.env.TERM !== 'dumb') this.timer = setInterval(() => this.draw(), FRAME_MS);
  }

  update(progress: JobProgress): void {
    const stage = describeStage(progress);
    const isNew = stage !== describeStage(this.progress);
    this.progress = progress;
    if (isNew && this.verbose) this.say(`[${this.seconds.toFixed(1)} s] ${printable(stage)}`);
    if (isNew && this.timer) this.draw();
  }

  /** Prints a line that stays, above the bar. */
  say(line: string): void {
    this.stream.write(`${this.timer ? CLEAR_LINE : ''}${line}\n`);
  }

  stop(): void {
    clearInterval(this.timer);
    if (this.timer) this.stream.write(CLEAR_LINE);
  }

  private get seconds(): number {
    return (performance.now() - this.started) / 1000;
  }

  private draw(): void {
    const { done, total } = this.progress;
    const stage = describeStage(this.progress);
    const filled = total ? Math.round((BAR_WIDTH * Math.min(done ?? 0, total)) / total) : 0;
    const bar = total ? ` ${'█'.repeat(filled)}${'░'.repeat(BAR_WIDTH - filled)} ${done ?? 0}/${total}` : '';
    const line = `${SPINNER[this.frame++ % SPINNER.length]} ${printable(stage)}${bar}  ${Math.floor(this.seconds)} s`;
    this.stream.write(CLEAR_LINE + line.slice(0, (this.stream.columns || 80) - 1));
  }
}
