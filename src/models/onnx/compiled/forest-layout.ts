/** Writes a forest into the kernel's memory, as the records of `assembly/records.ts`. */
import { below, eachNode, type Forest, type Interval, LEAF } from './forest.js';
import type { ForestMemory } from './forest-kernel.js';
import { BLOCK_ROWS, Combine, NAN_GOES_RIGHT, NODE_BYTES, TESTS_MEMBERSHIP } from './forest-protocol.js';

/** An exit's number is a byte. */
const MOST_EXITS = 256;
/** Of a tree with more leaves than that. Past this, a further level costs more for 16 rows at once than row by row. */
const EXITS_OF_DEEP_TREE = 128;
/** A plane's byte counts the thresholds below a value; NaN takes the least or the greatest count. */
const CUTS_PER_PLANE = 255;
/** Bytes are compared as signed. */
const LEAST_BYTE = -128;

/** The total of a target that has had no vote. No sum of votes is -0, as none of them is. */
export function emptyTotal(combine: Combine): number {
  return combine === Combine.Sum ? -0 : combine === Combine.Min ? Infinity : -Infinity;
}

/** The branches of a tree that are tested for many rows at once: all of them, or those with the most leaves below. */
function topOf(forest: Forest, root: number, leavesBelow: Int32Array): Set<number> {
  const top = new Set<number>();
  const isBranch = (node: number): boolean => forest.column[node] !== LEAF;
  if (leavesBelow[root] <= MOST_EXITS) {
    eachNode(forest, root, (node) => isBranch(node) && top.add(node));
    return top;
  }
  const exits = [root];
  while (exits.length < EXITS_OF_DEEP_TREE) {
    const largest = exits.reduce((best, node, i) => (leavesBelow[node] > leavesBelow[exits[best]] ? i : best), 0);
    const node = exits[largest];
    top.add(node);
    exits.splice(largest, 1, forest.left[node], forest.right[node]);
  }
  return top;
}

class ForestWriter {
  readonly #leavesBelow: Int32Array;
  /** For each node of a top, its plane's address and the byte above which a row goes right. */
  readonly #planeOf: Int32Array;
  readonly #thresholdOf: Int8Array;
  /** The address of each column's values. */
  readonly #values = new Map<number, number>();
  /** For each exit, a block that holds its number; and as many blocks for the steps' results. */
  readonly #constants: number;
  readonly #results: number;

  constructor(
    private readonly forest: Forest,
    private readonly memory: ForestMemory,
    private readonly Weights: Float32ArrayConstructor | Float64ArrayConstructor,
  ) {
    const { length } = forest.column;
    this.#leavesBelow = new Int32Array(length);
    this.#planeOf = new Int32Array(length);
    this.#thresholdOf = new Int8Array(length);
    const constants = new Uint8Array(MOST_EXITS * BLOCK_ROWS);
    for (let exit = 0; exit < MOST_EXITS; exit++) constants.fill(exit, exit * BLOCK_ROWS, (exit + 1) * BLOCK_ROWS);
    this.#constants = memory.put(constants);
    this.#results = memory.reserve(constants.length);
  }

  write(placeOf: (column: number) => number): { forest: number; totals: number } {
    const { forest, memory } = this;
    const { column, left, right, roots, targets, combine } = forest;
    const tested = new Map<number, number[]>();
    const countLeaves = (node: number): number => {
      if (column[node] !== LEAF && !tested.has(column[node])) tested.set(column[node], []);
      this.#leavesBelow[node] = column[node] === LEAF ? 1 : countLeaves(left[node]) + countLeaves(right[node]);
      return this.#leavesBelow[node];
    };
    roots.forEach(countLeaves);
    const tops = roots.map((root) => topOf(forest, root, this.#leavesBelow));
    for (const top of tops) for (const node of top) tested.get(column[node])?.push(node);
    const features = [...tested].flatMap(([each, nodes]) => [placeOf(each), ...this.#feature(each, nodes)]);
    const trees = roots.flatMap((root, i) => this.#tree(root, tops[i]));
    const totals = memory.reserve(targets * BLOCK_ROWS * this.Weights.BYTES_PER_ELEMENT);
    const record = [...this.#records(features), ...this.#records(trees), targets, combine, totals];
    return { forest: memory.put(Int32Array.from(record)), totals };
  }

  #records(fields: readonly number[]): [start: number, end: number] {
    const start = this.memory.put(new Int32Array(fields));
    return [start, start + 4 * fields.length];
  }

  /** A value's rank is the number of cuts below it. A plane maps ranks to bytes, for one set or for some thresholds. */
  #feature(column: number, nodes: readonly number[]): number[] {
    const { memory } = this;
    const { bound, flags, sets } = this.forest;
    const setOf = (node: number): readonly Interval[] | undefined =>
      flags[node] & TESTS_MEMBERSHIP ? sets[bound[node]] : undefined;
    const edges = nodes.flatMap((node) => setOf(node)?.flatMap(([from, to]) => [below(from), to]) ?? bound[node]);
    const sorted = Float64Array.from(new Set(edges)).sort();
    const rankOf = new Map(Array.from(sorted, (cut, rank) => [cut, rank]));
    const ranks = 2 ** Math.ceil(Math.log2(sorted.length + 1));
    const cuts = new Float64Array(ranks).fill(Infinity);
    cuts.set(sorted);

    const planes = new Map<string, { readonly table: Int8Array; readonly nodes: number[] }>();
    for (const node of nodes) {
      const set = setOf(node);
      const nanRight = flags[node] & NAN_GOES_RIGHT;
      const rank = set ? 0 : (rankOf.get(bound[node]) as number);
      const first = rank - (rank % CUTS_PER_PLANE);
      this.#thresholdOf[node] = LEAST_BYTE + rank - first;
      const key = `${nanRight} ${set ? `in ${set}` : first}`;
      if (planes.get(key)?.nodes.push(node)) continue;
      const table = new Int8Array(ranks + 1).fill(LEAST_BYTE);
      for (const [from, to] of set ?? []) {
        const start = from === -Infinity ? 0 : (rankOf.get(below(from)) as number) + 1;
        table.fill(LEAST_BYTE + 1, start, (rankOf.get(to) as number) + 1);
      }
      if (!set) for (let i = first; i < ranks; i++) table[i] = LEAST_BYTE + Math.min(i - first, CUTS_PER_PLANE);
      table[ranks] = LEAST_BYTE + nanRight * CUTS_PER_PLANE;
      planes.set(key, { table, nodes: [node] });
    }
    const tables = new Uint8Array(planes.size * (ranks + 1));
    const start = memory.reserve(planes.size * BLOCK_ROWS);
    [...planes.values()].forEach((plane, i) => {
      tables.set(plane.table, i * (ranks + 1));
      for (const node of plane.nodes) this.#planeOf[node] = start + i * BLOCK_ROWS;
    });
    const values = memory.reserve(8 * BLOCK_ROWS);
    this.#values.set(column, values);
    return [values, memory.put(cuts), ranks, memory.put(tables), start, start + planes.size * BLOCK_ROWS];
  }

  #tree(root: number, top: ReadonlySet<number>): number[] {
    const { left, right } = this.forest;
    const [forks, joins, exits]: number[][] = [[], [], []];
    let results = 0;
    const emit = (node: number): number => {
      if (!top.has(node)) return this.#constants + BLOCK_ROWS * (exits.push(node) - 1);
      const [a, b] = [emit(left[node]), emit(right[node])];
      const [leftIsStep, rightIsStep] = [top.has(left[node]), top.has(right[node])];
      const result = leftIsStep ? a : rightIsStep ? b : this.#results + BLOCK_ROWS * results++;
      (leftIsStep || rightIsStep ? joins : forks).push(this.#planeOf[node], this.#thresholdOf[node], a, b, result);
      return result;
    };
    const result = emit(root);
    const [start, end] = this.#records(forks.concat(joins));
    const { addresses, leaves } = this.#nodes(root);
    const addressOf = (node: number): number => addresses.get(node) as number;
    const exitTable = exits.length === leaves.length ? 0 : this.memory.put(Int32Array.from(exits, addressOf));
    return [start, start + 4 * forks.length, end, result, exitTable, addressOf(root), ...this.#weights(leaves)];
  }

  /** Writes the whole tree for rows that walk it. The leaves are listed from left to right. */
  #nodes(root: number): { addresses: Map<number, number>; leaves: number[] } {
    const { memory } = this;
    const { column, bound, flags, left, right, sets } = this.forest;
    const bounds = new Float64Array(2 * (2 * this.#leavesBelow[root] - 1));
    const words = new Int32Array(bounds.buffer);
    const start = memory.reserve(bounds.byteLength);
    const addresses = new Map<number, number>();
    const leaves: number[] = [];
    let used = 1;
    const place = (node: number, at: number): void => {
      addresses.set(node, start + at * NODE_BYTES);
      if (column[node] === LEAF) {
        words[4 * at + 3] = leaves.push(node) - 1;
        return;
      }
      const children = used;
      used += 2;
      const members = flags[node] & TESTS_MEMBERSHIP ? [...sets[bound[node]].flat(), Number.NaN] : undefined;
      bounds[2 * at] = members ? memory.put(new Float64Array(members)) : bound[node];
      words[4 * at + 2] = (this.#values.get(column[node]) as number) + flags[node];
      words[4 * at + 3] = start + children * NODE_BYTES;
      place(left[node], children);
      place(right[node], children + 1);
    };
    place(root, 0);
    memory.write(start, bounds);
    return { addresses, leaves };
  }

  #weights(leaves: readonly number[]): number[] {
    const { left, right, voteTarget, voteWeight, combine } = this.forest;
    let [first, last] = [this.forest.targets, 0];
    for (const leaf of leaves) {
      for (let vote = left[leaf]; vote < right[leaf]; vote++) {
        first = Math.min(first, voteTarget[vote]);
        last = Math.max(last, voteTarget[vote]);
      }
    }
    const weights = new this.Weights((last - first + 1) * leaves.length).fill(emptyTotal(combine));
    leaves.forEach((leaf, number) => {
      for (let vote = left[leaf]; vote < right[leaf]; vote++)
        weights[(voteTarget[vote] - first) * leaves.length + number] = voteWeight[vote] + 0;
    });
    return [this.memory.put(weights), leaves.length, first, last - first + 1];
  }
}

/** Gives the addresses of the forest's record and of its totals. `placeOf` says where in a row a column's value is. */
export function layOutForest(
  forest: Forest,
  memory: ForestMemory,
  Weights: Float32ArrayConstructor | Float64ArrayConstructor,
  placeOf: (column: number) => number,
): { forest: number; totals: number } {
  return new ForestWriter(forest, memory, Weights).write(placeOf);
}
