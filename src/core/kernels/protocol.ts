/** What the column kernels and their callers agree on. Both compilers read this file. */

/** A step from a slot's number `x` to the next, with constants `a` and `b`. All but `Fill` leave NaN as it is. */
export enum SlotOp {
  /** (x - a) / b */
  ShiftAndDivide,
  /** x * a + b */
  MultiplyAndAdd,
  /** a if x is below it, b if x is above that, and else x. */
  Clamp,
  /** 1 if x > a, else 0. */
  IsAbove,
  /** 1 if x = a, else 0. */
  Equals,
  /** a if x is NaN, as NULL is here. */
  Fill,
}

/** The class of an array of values. */
export enum Values {
  Bytes,
  Ints,
  Floats,
  Doubles,
  /** Ints, which are places in a table of doubles. */
  Codes,
}

/** A power of two. */
export const MOST_TABLE_ENTRIES = 256;
/** Kernels take whole vectors, so an array must be followed by room for this many values, which they may overwrite. */
export const MARGIN_VALUES = 16;
