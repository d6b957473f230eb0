/**
 * One worker thread. It holds the process open only while it owes a report, and is stopped by message: terminating it
 * inside a native model call would abort the process.
 */

import { Worker } from 'node:worker_threads';
import { cancelled, type ErrorCode, InferQLError, messageOf } from '../../core/errors.js';
import { listNames } from '../../core/names.js';
import { userFunctionsOf } from '../user-functions.js';
import { type Reply, type Request, STARTED } from './protocol.js';
import { failedReport, type TaskReport } from './task.js';

/** Columns live outside the heap and are freed only by a collection, which a small young generation keeps frequent. */
const YOUNG_GENERATION_MB = 8;

/** By the code of the error that ended a worker. */
const DEATH_CODES = new Map<string | undefined, ErrorCode>([
  ['ERR_WORKER_OUT_OF_MEMORY', 'LIMIT_EXCEEDED'],
  ['EXTENSION_ERROR', 'EXTENSION_ERROR'],
]);

/** A flag's value may be the argument after it. */
function profilerFlags(): string[] {
  const takesValue = /^--(cpu|heap)-prof-(dir|name|interval)$/;
  return process.execArgv.filter(
    (flag, i, all) => /^--(cpu|heap)-prof/.test(flag) || takesValue.test(all[i - 1] ?? ''),
  );
}

export class PoolWorker {
  readonly fragments = new Set<number>();
  readonly exited: Promise<void>;
  hasStarted = false;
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
    this.#worker.on('message', (reply: Reply | typeof STARTED) => {
      if (reply === STARTED) this.hasStarted = true;
      else this.#settle(reply.taskId, reply.report);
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
