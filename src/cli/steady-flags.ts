/**
 * V8's settings for the steady part of a long scan. They hold for the whole process, so only the command line changes them.
 * They cannot be set at the start: V8 would refuse the code caches of every thread, Node's own among them.
 */
import { setFlagsFromString } from 'node:v8';

interface Flag {
  readonly name: string;
  readonly steady: number;
  readonly usual: number;
  /** The last version of V8 that is known to have it. An unknown flag would print an error. */
  readonly lastVersion: number;
}

const FLAGS: readonly Flag[] = [
  // The loops over rows are optimised by now. Optimising what runs once a batch took a tenth of a long job's time.
  { name: 'interrupt-budget', steady: 2_000_000, usual: 67_584, lastVersion: 11 },
  // A worker's young generation has a limit. This thread's would grow with the rows that it takes.
  { name: 'semi-space-growth-factor', steady: 1, usual: 2, lastVersion: 13 },
];

export function setSteadyFlags(isSteady: boolean): void {
  const version = Number.parseInt(process.versions.v8, 10);
  for (const { name, steady, usual, lastVersion } of FLAGS)
    if (version <= lastVersion) setFlagsFromString(`--${name}=${isSteady ? steady : usual}`);
}
