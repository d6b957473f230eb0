/**
 * V8's settings for the stages of a large job. They hold for the whole process, so only the command line changes them. While
 * a thread starts they must be the usual ones, or V8 refuses its code caches, Node's own among them.
 */

import { setFlagsFromString } from 'node:v8';
import type { Stage } from '../runtime/schedule/pool.js';

interface Flag {
  readonly name: string;
  readonly values: Readonly<Record<Stage, number>>;
  /** The last version of V8 that is known to have it. An unknown flag would print an error. */
  readonly lastVersion: number;
}

const FLAGS: readonly Flag[] = [
  // How much code a function runs before it is optimised. Loops over rows still get there at once, and optimising what
  // runs once, or once a batch, took a tenth of a job's time.
  {
    name: 'interrupt-budget',
    values: { starting: 67_584, started: 800_000, steady: 2_000_000 },
    lastVersion: 11,
  },
  // A worker's young generation has a limit. This thread's would grow with the rows that it takes.
  { name: 'semi-space-growth-factor', values: { starting: 2, started: 2, steady: 1 }, lastVersion: 13 },
];

export function setFlagsFor(stage: Stage): void {
  const version = Number.parseInt(process.versions.v8, 10);
  for (const { name, values, lastVersion } of FLAGS)
    if (version <= lastVersion) setFlagsFromString(`--${name}=${values[stage]}`);
}
