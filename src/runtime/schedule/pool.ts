/**
 * Worker threads, started as they are needed. They hold the process open only while they owe a report, and are stopped
 * by message: terminating one inside a native model call would abort the process.
 */

import { Worker } from 'node:worker_threads';
import type { Split } from '../../core/connector.js';
import { cancelled, type ErrorCode, InferQLError, messageOf } from '../../core/errors.js';
import { listNames } from '../../core/names.js';
import type { Fragment } from '../fragment.js';
import type { LoadableModel } from '../model-sessions.js';
import { userFunctionsOf } from '../user-functions.js';
import type { Reply, Request } from './protocol.js';
import { failedReport, type TaskHandle, type TaskReport } from './task.js';

/** A second task keeps a worker busy while the first one's report and the next request are under way. */
const TASKS_PER_WORKER = 2;

/** Columns live outside the heap and are freed only by a collection, which a small young generation keeps frequent. */
const YOUNG_GENERATION_MB = 8;

/** By the code of the error that ended a worker. */
const DEATH_CODES = new Map<string | undefined, ErrorCode>([
  ['ERR_WORKER_OUT_OF_MEMORY', 'LIMIT_EXCEEDED'],
  ['EXTENSION_ERROR', 'EXTENSION_ERROR'],
]);

/** With more workers, this thread has enough to do in taking their results, and one start-up matters less. */
const MOST_WORKERS_FOR_STAND_IN = 4;

/** A flag's value may be the argument after it. */
function profilerFlags(): string[] {
  const takesValue = /^--(cpu|heap)-prof-(dir|name|interval)$/;
  return process.execArgv.filter(
    (flag, i, all) => /^--(cpu|heap)-prof/.test(flag) || takesValue.test(all[i - 1] ?? ''),
  );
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

class PoolWorker {
  readonly fragments = new Set<number>();
  readonly exited: Promise<void>;
  /** The users' functions that it has been given, whose code may end it at any time. */
  readonly #functions = new Set<string>();
  readonly #worker: Worker;
  readonly #waiting = new Map<number, (report: TaskReport) => void>();
  #failure?: InferQLError;
  #leaving = false;

  constructor(entry: string, workerData: unknown, onChange: () => void) {
    // The parent's flags, such as --input-type or --eval, are not meant for this script; a profiler's are.
    this.#worker = new Worker(entry, {
      execArgv: profilerFlags(),
      workerData,
      resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB },
    });
    this.#worker.on('message', ({ taskId, report }: Reply) => {
      this.#settle(taskId, report);
      onChange();
    });
    this.#worker.on('error', (cause: NodeJS.ErrnoException) => {
      this.#failure = this.#death(DEATH_CODES.get(cause.code), `failed: ${messageOf(cause).replace(/\.$/, '')}`, cause);
    });
    this.exited = new Promise((resolve) => {
      this.#worker.on('exit', (code) => {
        this.#failure ??= this.#leaving ? cancelled() : this.#death(undefined, `exited with code ${code}`);
        for (const taskId of this.#waiting.keys()) this.#settle(taskId, failedReport(this.#failure));
        resolve();
        onChange();
      });
    });
    this.#worker.unref();
  }

  get alive(): boolean {
    return this.#failure === undefined;
  }

  get load(): number {
    return this.#waiting.size;
  }

  post(request: Request): void {
    if (request.kind === 'define')
      for (const { name } of userFunctionsOf(request.fragment.steps)) this.#functions.add(name);
    this.#worker.postMessage(request);
  }

  /** Sends requests, the last of which the worker answers for this task. */
  ask(taskId: number, ...requests: Request[]): Promise<TaskReport> {
    return new Promise((resolve) => {
      this.#waiting.set(taskId, resolve);
      this.#worker.ref();
      try {
        if (this.#failure) throw this.#failure;
        for (const request of requests) this.post(request);
      } catch (error) {
        this.#settle(taskId, failedReport(error));
      }
    });
  }

  leave(): Promise<void> {
    this.#leaving = true;
    this.#worker.ref();
    this.post({ kind: 'exit' });
    return this.exited;
  }

  #death(code: ErrorCode | undefined, how: string, cause?: unknown): InferQLError {
    if (this.#functions.size === 0) return new InferQLError(code ?? 'INTERNAL', `A worker thread ${how}.`, { cause });
    const names = listNames([...this.#functions].map((name) => `'${name}'`));
    return new InferQLError(code ?? 'FUNCTION_ERROR', `A worker thread that ran ${names} ${how}.`, {
      hint: 'A function must not call process.exit, throw from a callback, leave a rejection unhandled or fill the heap.',
      cause,
    });
  }

  #settle(taskId: number, report: TaskReport): void {
    this.#waiting.get(taskId)?.(report);
    this.#waiting.delete(taskId);
    if (this.#waiting.size === 0 && !this.#leaving) this.#worker.unref();
  }
}

export class WorkerPool {
  #workers: PoolWorker[] = [];
  /** Oldest first. */
  readonly #queue = new Set<Waiting>();
  /** The reports that this thread owes for tasks of its own. */
  #ownLoad = 0;
  #nextId = 0;
  #closed = false;

  /**
   * `entry` gives the path of the workers' script, and each is given `workerData`. At `size` 0, batch plans use none.
   * `lendsThread` lets this thread stand in for the last worker, which spares starting one and compiling its code again.
   */
  constructor(
    private readonly entry: () => string,
    public size: number,
    private readonly workerData?: unknown,
    private readonly lendsThread = false,
  ) {}

  /** The workers that tasks with a stand-in need. */
  get sizeBesideStandIn(): number {
    return this.size - Number(this.lendsThread && this.size > 1 && this.size <= MOST_WORKERS_FOR_STAND_IN);
  }

  /** With a number of `workers`, its tasks go to the same few every time, so that only those load its models. */
  define(fragment: Fragment, workers = Infinity, standIn?: StandIn): PooledFragment {
    const fragmentId = this.#nextId++;
    return {
      start: (split) => this.#task(fragmentId, fragment, split, workers, standIn),
      release: () => {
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

  #startWorker(): PoolWorker {
    const started = new PoolWorker(this.entry(), this.workerData, () => this.#dispatch());
    this.#workers.push(started);
    return started;
  }
}
