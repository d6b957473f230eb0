import { afterAll, expect, test } from 'vitest';
import { createEngine } from '../../../src/api/index.js';
import {
  AGGREGATES,
  CATEGORIES,
  classicNode,
  Dice,
  MODES,
  randomTree,
  TRANSFORMS,
  unifiedNode,
} from '../../support/forests.js';
import { buildModel } from '../../support/onnx-builder.js';

const CASES = Number(process.env.INFERQL_FOREST_CASES ?? 40);
const WIDTH = 3;
const engine = await createEngine({ parallelism: 1 });
afterAll(() => engine.close());

const engineOf = async (model) =>
  (await engine.rows(`DESCRIBE MODEL ${model}`)).find(({ name }) => name === 'engine').detail;
const listOf = (length, make) => Array.from({ length }, (_, i) => make(i));

/** The neighbouring number in the model's precision, on either side. */
function beside(value, step, double) {
  if (value === 0 || !Number.isFinite(value)) return value;
  const floats = double ? Float64Array.of(value) : Float32Array.of(value);
  if (double) new BigInt64Array(floats.buffer)[0] += BigInt(step);
  else new Int32Array(floats.buffer)[0] += step;
  return floats[0];
}

/** Scores the rows both ways. With no tolerance, every bit but the sign of a zero must agree. */
async function expectSameScores(bytes, rows, tolerance, note) {
  await engine.registerModel('ours', bytes, { compile: 'true' });
  await engine.registerModel('theirs', bytes, { compile: 'false' });
  expect(await engineOf('ours'), note).toMatch(/^compiled/);
  expect(await engineOf('theirs')).toBe("ONNX Runtime, as 'compile' is false");
  engine.register(
    't',
    rows.map(([a, b, c]) => ({ a, b, c })),
  );
  const flat = (value) => (typeof value === 'object' ? Object.values(value).flatMap(flat) : [value]);
  // A few rows take another path through the kernel than many do.
  for (const source of ['t', '(SELECT * FROM t LIMIT 7)']) {
    const scored = await engine.rows(`SELECT PREDICT(ours, a, b, c) o, PREDICT(theirs, a, b, c) t FROM ${source}`);
    const close = (a, b) => a === b || Object.is(a, b) || Math.abs(a - b) <= tolerance * Math.max(1, Math.abs(b));
    const wrong = scored.find(({ o, t }) => flat(t).some((value, i) => !close(flat(o)[i], value)));
    expect(wrong, note).toBeUndefined();
  }
}

function randomCase(seed) {
  const dice = new Dice(seed);
  const kind = dice.pick(['regressor', 'classifier', 'classifier', 'unified']);
  const double = dice.next() < 0.3;
  const targets = dice.pick(kind === 'classifier' ? [2, 2, 3, 5] : [1, 1, 2, 4]);
  const depth = dice.pick([1, 3, 6, 6, 10]);
  const round = double ? Number : Math.fround;
  const spread = listOf(depth > 6 ? 900 : 12, () => round(dice.next() * 8 - 4));
  const thresholds = [...spread, ...CATEGORIES, ...dice.pick([[], [], [Infinity, -Infinity]])];
  const modes = dice.pick([[dice.pick(MODES)], ['LEQ', 'MEMBER'], [...MODES, 'MEMBER']]);
  const voting = kind === 'unified' ? dice.pick(['any', 'tree']) : dice.pick(['all', 'any', 'tree', 'first', 'last']);
  const least = dice.pick([0, -0.5]);
  const count = 1 + dice.below(depth > 6 ? 3 : 7);
  const trees = listOf(count, (tree) => {
    const voted = () =>
      ({ all: listOf(targets, (i) => i), any: [dice.below(targets)], tree: [tree % targets], first: [0] })[voting] ?? [
        targets - 1,
      ];
    const votes = () => voted().map((target) => [target, round((least + dice.next()) / count)]);
    return randomTree(dice, { depth, stop: 0.1, columns: [0, 1, 2], modes, thresholds, votes });
  });
  const named = dice.pick([(i) => i, (i) => 10 - 3 * i, (i) => `class ${i}`]);
  const labels = kind === 'classifier' ? listOf(targets, named) : undefined;
  const oneSided = voting === 'first' || voting === 'last';
  const bases =
    kind === 'unified' ? 0 : dice.pick(labels?.length === 2 ? (oneSided ? [0, 1, 2] : [0, 2]) : [0, targets]);
  const options = {
    targets,
    labels,
    double,
    base: listOf(bases, () => round(dice.next() / 4)),
    aggregate: dice.pick(AGGREGATES),
    transform: dice.pick(labels?.length === 2 ? TRANSFORMS.slice(0, -1) : TRANSFORMS),
  };
  const element = double ? 'float64' : 'float32';
  const scores = { name: 'y', element: kind === 'unified' ? element : 'float32' };
  const outputs = labels
    ? [{ name: 'label', element: typeof labels[0] === 'string' ? 'string' : 'int64' }, scores]
    : [scores];
  const ensemble = { trees, ...options };
  const names = outputs.map(({ name }) => name);
  const bytes = buildModel({
    inputs: [{ name: 'x', element, shape: ['N', WIDTH] }],
    outputs,
    nodes: [kind === 'unified' ? unifiedNode(ensemble, 'x', 'y') : classicNode(ensemble, 'x', names)],
    mlOpset: kind === 'unified' ? 5 : 3,
  });
  const value = () =>
    dice.next() < 0.15
      ? dice.pick([Number.NaN, Number.NaN, Infinity, -Infinity, -0])
      : beside(dice.pick(thresholds), dice.pick([-1, 0, 0, 1]), double);
  const rows = [[0.5, 0.5, 0.5], ...listOf(600, () => listOf(WIDTH, value))];
  const note = JSON.stringify({ seed, kind, depth, modes, voting, least, ...options });
  // Near 0, PROBIT takes the root of a difference that one bit of a logarithm decides.
  return { bytes, rows, note, tolerance: { NONE: 0, PROBIT: 2e-3 }[options.transform] ?? 3e-7 };
}

test.each(listOf(CASES, (seed) => seed))('random ensemble %i scores as on ONNX Runtime', async (seed) => {
  const { bytes, rows, tolerance, note } = randomCase(seed);
  await expectSameScores(bytes, rows, tolerance, note);
});

const dice = new Dice(1);
const ROWS = listOf(600, () => listOf(WIDTH, () => dice.below(90) / 8 - 4));
const ml = (op, inputs, outputs, attributes) => ({ op, inputs, outputs, attributes, domain: 'ai.onnx.ml' });
const graph = (nodes, outputs = [{ name: 'y' }], element = 'float32') =>
  buildModel({ inputs: [{ name: 'x', element, shape: ['N', WIDTH] }], outputs, nodes });

const TWO_CLASSES = ['first', 'second', 'both'].flatMap((voted) =>
  [0, -0.5].flatMap((least) => (voted === 'both' ? [0, 2] : [0, 1, 2]).map((bases) => ({ voted, least, bases }))),
);

test.each(TWO_CLASSES)('two classes: votes for $voted from $least up, with $bases base values', async (how) => {
  const dice = new Dice(7);
  const targets = { first: [0], second: [1], both: [0, 1] }[how.voted];
  const votes = () => targets.map((target) => [target, Math.fround(how.least + dice.next())]);
  const shape = { depth: 3, stop: 0, columns: [0, 1, 2], modes: ['LEQ'], thresholds: [-1, 0, 1], votes };
  const ensemble = {
    trees: [randomTree(dice, shape)],
    targets: 2,
    labels: [0, 1],
    base: [0.125, 0.25].slice(0, how.bases),
  };
  const rows = listOf(40, () => listOf(WIDTH, () => dice.below(4) - 1.5));
  for (const transform of TRANSFORMS.slice(0, -1)) {
    const bytes = buildModel({
      inputs: [{ name: 'x', element: 'float32', shape: ['N', WIDTH] }],
      outputs: [
        { name: 'label', element: 'int64' },
        { name: 'y', element: 'float32' },
      ],
      nodes: [classicNode({ ...ensemble, transform }, 'x', ['label', 'y'])],
      mlOpset: 3,
    });
    await expectSameScores(bytes, rows, 3e-7, transform);
  }
});

function regressor(input, output, depth = 4) {
  const shape = {
    depth,
    stop: 0,
    columns: [0, 1, 2],
    modes: ['LEQ'],
    thresholds: ROWS.flat(),
    votes: () => [[0, dice.next()]],
  };
  return classicNode({ trees: listOf(5, () => randomTree(dice, shape)), targets: 1 }, input, [output]);
}

test('the nodes before, between and after ensembles still run', async () => {
  const nodes = [
    ml('Scaler', ['x'], ['scaled'], { offset: { floats: [1, 2, 3] }, scale: { floats: [0.5, 2, -1] } }),
    regressor('scaled', 'p'),
    regressor('x', 'q'),
    { op: 'Concat', inputs: ['p', 'q', 'p'], outputs: ['stacked'], attributes: { axis: { int: 1 } } },
    regressor('stacked', 'r'),
    { op: 'Sigmoid', inputs: ['r'], outputs: ['y'] },
  ];
  await expectSameScores(graph(nodes, [{ name: 'y' }, { name: 'q' }]), ROWS, 0);
  expect(await engineOf('ours')).toBe('compiled: 10 trees with 150 branches');
  expect(await engine.rows('SELECT PREDICT(ours, a, b, c).q FROM t')).toEqual(
    await engine.rows('SELECT PREDICT(theirs, a, b, c).q FROM t'),
  );
});

test('whole-number inputs, and trees that are one leaf', async () => {
  const whole = ROWS.map((row) => row.map(Math.round));
  const shape = {
    depth: 4,
    stop: 0,
    columns: [0, 1, 2],
    modes: MODES,
    thresholds: [-1, 0.5, 2],
    votes: () => [[0, dice.next()]],
  };
  const ensemble = { trees: [randomTree(dice, shape)], targets: 2, labels: [0, 1] };
  const outputs = [{ name: 'label', element: 'int64' }, { name: 'y' }];
  await expectSameScores(graph([classicNode(ensemble, 'x', ['label', 'y'])], outputs, 'int64'), whole, 0);
  await expectSameScores(graph([regressor('x', 'y', 0)]), ROWS, 0);
});

test.each(TRANSFORMS.slice(0, -1))('linear models with %s', async (transform) => {
  for (const targets of [1, 2, 3]) {
    const attributes = {
      coefficients: { floats: listOf(targets * WIDTH, () => dice.next() - 0.5) },
      intercepts: { floats: listOf(targets, () => dice.next()) },
      post_transform: { string: transform },
    };
    const regression = ml('LinearRegressor', ['x'], ['y'], { ...attributes, targets: { int: targets } });
    await expectSameScores(graph([regression]), ROWS, 2e-6);
    if (targets === 1) continue;
    const labels = { classlabels_ints: { ints: listOf(targets, (i) => 7 - i) } };
    const classifier = ml('LinearClassifier', ['x'], ['label', 'y'], { ...attributes, ...labels });
    await expectSameScores(graph([classifier], [{ name: 'label', element: 'int64' }, { name: 'y' }]), ROWS, 2e-6);
  }
});

test('DESCRIBE MODEL says why an ensemble stays on ONNX Runtime', async () => {
  const trees = [{ votes: [[0, Infinity]] }];
  await engine.registerModel('odd', graph([classicNode({ trees, targets: 1 }, 'x', ['y'])]));
  expect(await engineOf('odd')).toMatch(/^ONNX Runtime, as a leaf has a weight/);
  expect(await engine.rows('SELECT PREDICT(odd, 1, 2, 3) AS y')).toEqual([{ y: Infinity }]);
});
