// Times as a column may hold them. sql/time.ts says the same in SQL.
import type { Spec } from '../rules/columns.js'
import type { Field, Operand } from '../rules/model.js'
import { isSought } from '../rules/nodes.js'
import type { Stored } from '../rules/types.js'
import type { TimeTester } from './comparison.js'
import { mistyped } from './stored.js'

/** As seconds these lie 30,000 years ahead and more. As milliseconds they are the years 2001 to 2128. */
export const NOT_SECONDS = [1e12, 5e12] as const

/** What SQLite's date functions take, where it starts with a date. */
const spelling =
  /^(\d{4})-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])[\t-\r T]*(?:([01]\d|2[0-4]):([0-5]\d)(?::([0-5]\d)(\.\d+)?)?[\t-\r ]*(?:[Zz]|([+-])(0\d|1[0-4]):([0-5]\d))?[\t-\r ]*)?$/
const plain = {
  iso: /^\d{4}-(0[1-9]|1[0-2])-(0[1-9]|1\d|2[0-8])T([01]\d|2[0-3]):[0-5]\d:[0-5]\d\.\d{3}Z$/,
  sqlite: /^\d{4}-(0[1-9]|1[0-2])-(0[1-9]|1\d|2[0-8]) ([01]\d|2[0-3]):[0-5]\d:[0-5]\d$/,
}

/** A stored time in its column's own spelling, or `undefined`. One with no zone is in UTC, as in SQLite. */
function readTime({ storage }: Spec, value: Stored): Stored | undefined {
  if (typeof value !== 'string') {
    const isMilliseconds =
      storage === 'seconds' && value && value >= NOT_SECONDS[0] && value <= NOT_SECONDS[1]
    return isMilliseconds ? undefined : value
  }
  if (plain[storage as 'iso'].test(value)) return value
  const match = spelling.exec(value)
  if (!match) return undefined
  const part = (index: number): number => Number(match[index] ?? 0)
  const zone = (part(9) * 60 + part(10)) * (match[8] === '-' ? -1 : 1)
  const date = new Date(`${match[1]}-${match[2]}-01`)
  date.setUTCDate(part(3))
  date.setUTCHours(part(4), part(5) - zone, part(6), Math.round(Math.min(part(7), 0.999) * 1000))
  const iso = date.toJSON()
  if (iso.length !== 24) return undefined
  return storage === 'iso' ? iso : iso.replace('T', ' ').replace(/(\.000)?Z/, '')
}

function asTime({ of, spec }: Operand, value: unknown): unknown {
  const time = of ? readTime(spec, value as Stored) : value
  if (time === undefined) throw mistyped(spec as Field)
  return time
}

export const timeTest: TimeTester['test'] = (node, holds) => {
  const { left, right } = node
  const sought = isSought(node)
  return (a, b) => {
    const [x, y] = [asTime(left, a), asTime(right, b)]
    if (!holds(x, y)) return false
    // An index would pass over this spelling, so no list can be sure of the record.
    if (sought && (x !== a || y !== b) && !holds(a, b)) throw mistyped((left.of ? left : right).spec as Field)
    return true
  }
}
