/**
 * lodash as the bundled Chevrotain gets it. Chevrotain builds our grammar at every start, and spent half of that time in
 * the generality of these few, such as paths and inherited keys, which it never uses.
 */
export * from 'lodash-es/lodash.js';

export const { assign } = Object;

/** @type {(object: object | null | undefined, key: string) => boolean} */
export const has = (object, key) => object !== null && object !== undefined && Object.hasOwn(object, key);

/** @type {(object: Record<string, unknown>, test: (value: unknown) => boolean) => object} */
export const pickBy = (object, test) => {
  /** @type {Record<string, unknown>} */
  const picked = {};
  for (const key in object) if (test(object[key])) picked[key] = object[key];
  return picked;
};

/** @type {(lists: unknown[] | undefined) => unknown[]} */
export const flatten = (lists) => lists?.flat() ?? [];

/** @type {(items: object | null | undefined) => unknown[]} */
export const values = (items) => Object.values(items ?? {});

/** @type {(items: unknown[] | object | null | undefined, visit: (item: unknown, key: number | string) => unknown) => void} */
export const forEach = (items, visit) => {
  if (!Array.isArray(items)) {
    for (const [key, item] of Object.entries(items ?? {})) if (visit(item, key) === false) return;
    return;
  }
  for (let i = 0, { length } = items; i < length; i++) if (visit(items[i], i) === false) return;
};

/** @type {(items: unknown[] | object | null | undefined, change: (item: unknown, key: number | string) => unknown) => unknown[]} */
export const map = (items, change) =>
  Array.isArray(items) ? items.map(change) : Object.entries(items ?? {}).map(([key, item]) => change(item, key));

/** @type {(items: unknown[] | string | object | null | undefined) => boolean} */
export const isEmpty = (items) => (Array.isArray(items) ? items : Object.keys(items ?? {})).length === 0;
