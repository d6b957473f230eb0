/** Times whole processes in alternation, so that a change in the machine's load falls on all of them alike. */
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { PROJECT_ROOT } from '../test/support/test-data.js';

export interface Contender {
  readonly name: string;
  /** The program and its arguments, run in the project's root. */
  readonly command: readonly string[];
}

export interface Run {
  readonly output: string;
  readonly seconds: number;
  readonly peakMiB: number;
}

export interface RaceOptions {
  readonly rounds: number;
  /** The last line that every run must print. */
  readonly answer: string;
  /** Those that run once untimed, to warm the file cache: all, unless a peer is so slow that it would gain nothing. */
  readonly warmUp?: readonly Contender[];
}

/** The command that runs the built command line. */
export function inferql(...args: string[]): string[] {
  return [process.execPath, join(PROJECT_ROOT, 'dist', 'cli.js'), ...args];
}

/** Runs a contender once and checks its answer. */
export function measure({ name, command }: Contender, answer: string): Run {
  // Some hosts pin OpenBLAS to an old kernel, which would slow the Python peers unfairly. Others give Node extra
  // certificates, which take it longer to read than the rest of its start.
  const { OPENBLAS_CORETYPE, OPENBLAS_L2_SIZE, NODE_EXTRA_CA_CERTS, ...env } = process.env;
  const report = execFileSync('python3', [join(PROJECT_ROOT, 'bench', 'measure.py'), ...command], {
    cwd: PROJECT_ROOT,
    env,
    encoding: 'utf8',
  });
  const run: Run = JSON.parse(report);
  const given = run.output.trim().split('\n').at(-1);
  if (given !== answer) throw new Error(`${name} answered ${given}, and the right answer is ${answer}.`);
  return run;
}

/** Prints a table, and returns each contender's runs in the order given. */
export function race(contenders: readonly Contender[], options: RaceOptions): Run[][] {
  const { rounds, answer, warmUp = contenders } = options;
  const round = (): Run[] => contenders.map((contender) => measure(contender, answer));
  for (const contender of warmUp) measure(contender, answer);
  const byRound = Array.from({ length: rounds }, round);
  const results = contenders.map((_, index) => byRound.map((runs) => runs[index]));
  const rows = results.map((runs, index) => {
    const seconds = runs.map((run) => run.seconds);
    const figures = {
      'median s': rounded(median(seconds)),
      'fastest s': rounded(Math.min(...seconds)),
      'slowest s': rounded(Math.max(...seconds)),
      'peak MiB': Math.round(peakMiB(runs)),
    };
    return [contenders[index].name, figures];
  });
  console.table(Object.fromEntries(rows));
  if (answer !== '') console.log(`Every run answered ${answer}.`);
  return results;
}

/** The median, over rounds, of one contender's time divided by another's in the same round. */
export function timeRatio(runs: readonly Run[], peerRuns: readonly Run[]): number {
  return median(runs.map((run, round) => run.seconds / peerRuns[round].seconds));
}

/** The most memory that any of the runs held. */
export function peakMiB(runs: readonly Run[]): number {
  return Math.max(...runs.map((run) => run.peakMiB));
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** To three significant digits. */
export function rounded(value: number): number {
  return Number(value.toPrecision(3));
}
