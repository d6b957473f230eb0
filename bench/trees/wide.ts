/** A model that reads 10 of 200 columns, under a selective predicate, with the model-aware optimizer on and off. */
import { appendFileSync, linkSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { classicNode, Dice, randomTree, type Tree } from '../../test/support/forests.js';
import { buildModel } from '../../test/support/onnx-builder.js';
import type { Benchmark, Target } from '../benchmark.js';
import { cachedFile } from '../data.js';
import { type Contender, inferql, race, timeRatio } from '../race.js';

const WIDTH = 200;
const READ = Array.from({ length: 10 }, (_, i) => 20 * i);
const ROWS_PER_COPY = 10_000;
/** Values are spread evenly from 0 to 100, so a twentieth of the rows is above this. */
const LEAST_FIRST_VALUE = 95;
const NAMES = Array.from({ length: WIDTH }, (_, i) => `c${i}`);

function walk(tree: Tree, row: readonly number[]): number {
  if ('votes' in tree) return tree.votes[0][1];
  return walk(Math.fround(row[tree.column]) <= tree.values[0] ? tree.yes : tree.no, row);
}

/** The weights are whole numbers, so the sum of all scores is exact. */
function write(folder: string, copies: number): void {
  const dice = new Dice(1);
  const thresholds = Array.from({ length: 400 }, (_, i) => i / 4);
  const votes = (): [number, number][] => [[0, dice.below(100)]];
  const shape = { depth: 6, stop: 0, columns: READ, modes: ['LEQ'], thresholds, votes };
  const trees = Array.from({ length: 100 }, () => randomTree(dice, shape));
  const rows = Array.from({ length: ROWS_PER_COPY }, () => NAMES.map(() => dice.below(100_000) / 1000));
  const scores = rows.filter(([first]) => first > LEAST_FIRST_VALUE).flatMap((row) => trees.map((t) => walk(t, row)));
  const nodes = [classicNode({ trees, targets: 1 }, 'x', ['y'])];
  mkdirSync(folder);
  writeFileSync(join(folder, 'answer'), String(copies * scores.reduce((sum, score) => sum + score)));
  writeFileSync(
    join(folder, 'model.onnx'),
    buildModel({ inputs: [{ name: 'x', shape: ['N', WIDTH] }], outputs: [{ name: 'y' }], nodes }),
  );
  writeFileSync(join(folder, 'rows.csv'), `${NAMES}\n`);
  const text = Buffer.from(`${rows.join('\n')}\n`);
  for (let copy = 0; copy < copies; copy++) appendFileSync(join(folder, 'rows.csv'), text);
}

/** With several `files`, the table is that many links to one file. */
export function raceWide(copies: number, rounds: number, files = 1): Target[] {
  const folder = cachedFile(`wide-x${copies}`, (path) => write(path, copies));
  const table = cachedFile(`wide-x${copies}-in-${files}-links`, (path) => {
    mkdirSync(path);
    for (let file = 0; file < files; file++) linkSync(join(folder, 'rows.csv'), join(path, `${file}.csv`));
  });
  const contender = (aware: boolean): Contender => ({
    name: aware ? 'Model-aware' : 'Switched off',
    command: inferql(
      ...['--format', 'csv', '-e'],
      `SET 'optimizer.model-aware' = '${aware}';
       CREATE TABLE wide WITH (connector = 'filesystem', path = '${table}');
       CREATE MODEL m WITH (provider = 'onnx', path = '${join(folder, 'model.onnx')}');
       SELECT CAST(SUM(CAST(PREDICT(m, ${NAMES}) AS DOUBLE)) AS BIGINT) FROM wide WHERE c0 > ${LEAST_FIRST_VALUE}`,
    ),
  });
  const answer = String(files * Number(readFileSync(join(folder, 'answer'), 'utf8')));
  const [aware, plain] = race([contender(true), contender(false)], { rounds, answer });
  return [
    {
      figure: `Time switched off / model-aware, ${(files * copies * ROWS_PER_COPY) / 1e6} million rows`,
      measured: timeRatio(plain, aware),
      bound: 'at least',
      limit: 3,
    },
  ];
}

export const wide: Benchmark = {
  name: 'wide',
  summary: 'a model that reads 10 of 200 columns, on the 5% of CSV rows that pass a filter',
  // Start-up and reading the model take as long either way, and weigh less on the larger table.
  run: async ({ rounds }) => [1, 5].flatMap((files) => raceWide(100, rounds, files)),
};
