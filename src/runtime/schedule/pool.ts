/** Worker threads, started as they are needed, and the tasks that wait for one. */

import type { Split } from '../../core/connector.js';
import type { Fragment } from '../fragment.js';
import type { LoadableModel } from '../model-sessions.js';
import { PoolWorker } from './pool-worker.js';
import type { Request } from './protocol.js';
import type { TaskHandle, TaskReport } from './task.js';

/** A second task keeps a worker busy while the first one's report and the next request are under way. */
const TASKS_PER_WORKER = 2;

/** With more workers, this thread has enough to do in taking their results, and one start-up matters less. */
const MOST_WORKERS_FOR_STAND_IN = 4;

/** After this long, a fragment's loops have been compiled. */
const STEADY_MS = 80;

/** Whether a worker is starting, or else whether a fragment has been running for a while. */
export type Stage = 'starting' | 'started' | 'steady';

/** What a program allows whose process is the engine's alone. */
export interface ProcessLoan {
  enter(stage: Stage): void;
}

/** A fragment that tasks can be started from, until it is released. */
export interface PooledFragment {
  start(split: Split): TaskHandle;
  release(): void;
}

/** Makes a task that runs on the pool's own thread. */
export type StandIn = (split: Split) => TaskHandle;

/** A task that waits for a thread. */
interface Waiting {
  /** How many of the first workers it may have. */
  readonly workers: number;
  open(worker: PoolWorker): void;
  openHere?(): void;
}

export class WorkerPool {
  #workers: PoolWorker[] = [];
  /** Oldest first. */
  readonly #queue = new Set<Waiting>();
  /** The reports that this thread owes for tasks of its own. */
  #ownLoad = 0;
  #nextId = 0;
  #closed = false;
  #stage: Stage = 'starting';

  /**
   * `entry` gives the path of the workers' script, and each is given `workerData`. At `size` 0, batch plans use none.
   * A `loan` lets this thread stand in for the last worker, which spares starting one and compiling its code again.
   */
  constructor(
    private readonly entry: () => string,
    public size: number,
    private readonly workerData?: unknown,
    private readonly loan?: ProcessLoan,
  ) {}

  /** The workers that tasks with a stand-in need. */
  get sizeBesideStandIn(): number {
    return this.size - Number(this.loan !== undefined && this.size > 1 && this.size <= MOST_WORKERS_FOR_STAND_IN);
  }

  /** With a number of `workers`, its tasks go to the same few every time, so that only those load its models. */
  define(fragment: Fragment, workers = Infinity, standIn?: StandIn): PooledFragment {
    const fragmentId = this.#nextId++;
    const steadyFrom = performance.now() + STEADY_MS;
    return {
      start: (split) => {
        if (this.#stage === 'started' && performance.now() > steadyFrom) this.#enter('steady');
        return this.#task(fragmentId, fragment, split, workers, standIn);
      },
      release: () => {
        if (this.#stage === 'steady') this.#enter('started');
        for (const worker of this.#workers)
          if (worker.fragments.delete(fragmentId)) worker.post({ kind: 'forget', fragmentId });
      },
    };
  }

  /** Starts workers before there are tasks for them, and has them load a connector and some models. */
  warmUp(workers: number, connector: string, models: readonly LoadableModel[]): void {
    while (!this.#closed && this.#workers.length < Math.min(workers, this.size)) this.#startWorker();
    for (const worker of this.#workers) worker.post({ kind: 'warmUp', connector, models });
  }

  retainModels(keys: readonly string[]): void {
    for (const worker of this.#workers) worker.post({ kind: 'retainModels', keys });
  }

  retainFunctions(keys: readonly string[]): void {
    for (const worker of this.#workers) worker.post({ kind: 'retainFunctions', keys });
  }

  async close(): Promise<void> {
    this.#closed = true;
    // The process is left as it was found, which the build needs for the code caches that it then stores.
    this.#enter('starting');
    await Promise.all(this.#workers.map((worker) => worker.leave()));
  }

  #task(fragmentId: number, fragment: Fragment, split: Split, workers: number, standIn?: StandIn): TaskHandle {
    const taskId = this.#nextId++;
    const stop = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
    let started: TaskHandle | undefined;
    let waiting: Waiting | undefined;
    const wait = (resolve: (report: Promise<TaskReport>) => void): Waiting => ({
      workers,
      open(worker) {
        started = {
          advance: () => worker.ask(taskId, { kind: 'advance', taskId }),
          close: () => worker.post({ kind: 'close', taskId }),
        };
        const definition: Request[] = worker.fragments.has(fragmentId)
          ? []
          : [{ kind: 'define', fragmentId, fragment }];
        worker.fragments.add(fragmentId);
        resolve(worker.ask(taskId, ...definition, { kind: 'open', taskId, fragmentId, split, stop }));
      },
      openHere:
        standIn &&
        (() => {
          started = this.#ownTask(standIn(split));
          resolve(started.advance());
        }),
    });
    return {
      advance: () =>
        started?.advance() ??
        new Promise((resolve) => {
          waiting = wait(resolve);
          this.#queue.add(waiting);
          this.#dispatch();
        }),
      close: () => {
        Atomics.store(stop, 0, 1);
        if (waiting) this.#queue.delete(waiting);
        started?.close();
      },
    };
  }

  #ownTask(task: TaskHandle): TaskHandle {
    return {
      advance: async () => {
        this.#ownLoad++;
        const report = await task.advance();
        this.#ownLoad--;
        // Later, so that this task is asked for its next report before another one is begun.
        setImmediate(() => this.#dispatch());
        return report;
      },
      close: () => task.close(),
    };
  }

  #dispatch(): void {
    this.#workers = this.#workers.filter((worker) => worker.alive);
    for (const waiting of this.#queue) {
      const most = Math.min(waiting.workers, this.size);
      // A worker that is there already has no start-up to spare.
      const standsIn = waiting.openHere && most > this.sizeBesideStandIn && most > this.#workers.length;
      const isHere = standsIn && this.#ownLoad === 0 && !this.#closed;
      const worker = isHere ? undefined : this.#freeWorker(standsIn ? most - 1 : most);
      if (!isHere && !worker) continue;
      this.#queue.delete(waiting);
      if (worker) waiting.open(worker);
      else waiting.openHere?.();
    }
  }

  #freeWorker(most: number): PoolWorker | undefined {
    if (this.#closed) return undefined;
    const [idlest] = this.#workers.slice(0, most).sort((a, b) => a.load - b.load);
    if (idlest?.load === 0 || this.#workers.length >= most) return idlest.load < TASKS_PER_WORKER ? idlest : undefined;
    return this.#startWorker();
  }

  #enter(stage: Stage): void {
    if (stage !== this.#stage) this.loan?.enter(stage);
    this.#stage = stage;
  }

  #startWorker(): PoolWorker {
    this.#enter('starting');
    const started = new PoolWorker(this.entry(), this.workerData, () => {
      const haveStarted = !this.#closed && this.#workers.every((worker) => worker.hasStarted);
      if (this.#stage === 'starting' && haveStarted) this.#enter('started');
      this.#dispatch();
    });
    this.#workers.push(started);
    return started;
  }
}
