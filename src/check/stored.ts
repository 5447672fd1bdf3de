// SQLite stores what it is given. A comparison of a value that cannot be read as its declared type is in doubt,
// and a decision that rests on it refuses.
import { expectation } from '../rules/convert.js'
import { AccessError, UsageError } from '../rules/errors.js'
import type { Field, Node } from '../rules/model.js'
import { descend, operandsOf } from '../rules/nodes.js'

/** Thrown at a value that cannot be read. In a row from the database, it also stands in for that value. */
export class Mistyped extends UsageError {
  /** An integer that JavaScript would round stays a `UsageError` wherever it turns up. */
  declare readonly rounded?: boolean
}

/** The value, unless it stands in for one that cannot be read. */
export function sound<T>(value: T): T {
  if (value instanceof Mistyped) throw value
  return value
}

const columnOf = ({ table, sqlName }: Field): string => `${table}.${sqlName}`

export function mistyped(field: Field, value?: unknown): Mistyped {
  const wanted = field.storage ? `a time as timestamp('${field.storage}') stores it` : expectation(field)
  const error = new Mistyped(`The record's "${field.name}" (${columnOf(field)}) must be ${wanted}.`)
  return Object.assign(error, { rounded: typeof value === 'number' && Math.abs(value) >= 2 ** 53 })
}

/** For a condition that the database left in doubt. It does not say which of the columns it was. */
export function doubted(node: Node): Mistyped {
  const columns = descend(node)
    .flatMap(operandsOf)
    .flatMap(({ of, spec }) => (of && !spec.tenant && !spec.primary ? columnOf(spec) : []))
  return new Mistyped(`A value of ${[...new Set(columns)].join(' or ')} is not of its declared type.`)
}

/** Logs the app's mistake, and gives the error to answer with. */
export function reported(error: Mistyped): Error {
  console.error(`edgepermit: ${error.message}`)
  if (error.rounded) return error
  return new AccessError(500, 'invalid_stored_value', 'A stored value cannot be read.', { cause: error })
}
