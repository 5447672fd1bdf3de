import { memo } from './caches.js'
import { permissionsIn } from './permission-names.js'
import type { Stored } from './types.js'

export interface Operator {
  /** In memory. Neither side is null, unless `nulls` is set: a comparison with NULL is false. */
  readonly test: (a: never, b: never) => boolean
  readonly nulls?: boolean
  /** An index on the column can answer it. */
  readonly indexed?: boolean
  /** SQLite's text functions ignore a collation, so case is folded with `lower()` instead. */
  readonly searches?: boolean
}

/** UTF-16 puts surrogates below U+E000; SQLite's UTF-8 bytes put them above. */
const codePointOrder = (unit: number): number => (unit >= 0xd800 && unit < 0xe000 ? unit + 0x10000 : unit)

function order(a: string | number, b: string | number): number {
  if (typeof a === 'number' || typeof b === 'number') return (a as number) - (b as number)
  for (let index = 0; index < a.length && index < b.length; index++) {
    const difference = codePointOrder(a.charCodeAt(index)) - codePointOrder(b.charCodeAt(index))
    if (difference) return difference
  }
  return a.length - b.length
}

const setOf = /* @__PURE__ */ memo((list: readonly Stored[]) => new Set(list))

/** A long list is searched for one record after another. */
const has = (list: readonly Stored[], item: Stored): boolean =>
  list.length > 32 ? setOf(list).has(item) : list.includes(item)

/** What each operator means in memory. sql/comparison.ts has the same list for SQLite. */
const table = {
  eq: { test: (a, b) => a === b, indexed: true },
  lt: { test: (a, b) => order(a, b) < 0, indexed: true },
  lte: { test: (a, b) => order(a, b) <= 0, indexed: true },
  gt: { test: (a, b) => order(a, b) > 0, indexed: true },
  gte: { test: (a, b) => order(a, b) >= 0, indexed: true },
  in: { test: (a: Stored, b: Stored[]) => has(b, a), indexed: true },
  overlaps: {
    test: (a: Stored[], b: Stored[]) =>
      a.length < b.length ? a.some((item) => has(b, item)) : b.some((item) => has(a, item)),
  },
  isNull: { test: (a) => a === null, nulls: true, indexed: true },
  same: { test: (a, b) => a === b, nulls: true },
  startsWith: { test: (a: string, b) => a.startsWith(b), searches: true },
  contains: { test: (a: string, b) => a.includes(b), searches: true },
  endsWith: { test: (a: string, b) => a.endsWith(b), searches: true },
  within: { test: (a: string, b: string[]) => permissionsIn(a).every((name) => has(b, name)) },
} satisfies Record<string, Operator>

export type OperatorName = keyof typeof table
export const operators: Readonly<Record<OperatorName, Operator>> = table
