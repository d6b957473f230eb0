/** The messages between the pool and its workers. */
import type { Split } from '../../core/connector.js';
import type { Fragment } from '../fragment.js';
import type { LoadableModel } from '../model-sessions.js';
import type { TaskReport } from './task.js';

export type Request =
  | { readonly kind: 'define'; readonly fragmentId: number; readonly fragment: Fragment }
  | { readonly kind: 'forget'; readonly fragmentId: number }
  /** Opens a task and advances it. `stop[0]` is set to cancel it, which a busy worker sees without reading a message. */
  | {
      readonly kind: 'open';
      readonly taskId: number;
      readonly fragmentId: number;
      readonly split: Split;
      readonly stop: Int32Array;
    }
  | { readonly kind: 'advance' | 'close'; readonly taskId: number }
  | { readonly kind: 'retainModels' | 'retainFunctions'; readonly keys: readonly string[] }
  /** Loads what a coming query is likely to need. */
  | { readonly kind: 'warmUp'; readonly connector: string; readonly models: readonly LoadableModel[] }
  | { readonly kind: 'exit' };

/** The one answer to each `open` and `advance`. */
export interface Reply {
  readonly taskId: number;
  readonly report: TaskReport;
}

/** A worker's first message. */
export const STARTED = 'started';
