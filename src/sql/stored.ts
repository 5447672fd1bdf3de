// How SQL reads a column that may hold anything. `decodeStored` and `readColumn` say the same for memory.
import type { ColumnOperand, Field } from '../rules/model.js'
import { type Fragment, fragment, type Piece } from './fragment.js'

export interface Reading {
  /** The value in its declared type and spelling. It means nothing, or raises an error, where `bad` holds. */
  readonly value: Piece
  /** True of a value that cannot be read. */
  readonly bad?: Piece
}

export interface TimeSql {
  reading(field: Field, column: Piece): Reading
}

export interface JsonSql {
  /** The value at these keys, or NULL where it is missing or not of `spec`'s type. */
  inside(spec: Field, keys: readonly string[], column: Piece): Fragment
  reading(operand: ColumnOperand, column: Piece): Reading
  /** Two values have the same parts, whatever the order of their keys. */
  same(a: Piece, b: Piece): Fragment
  merged(column: Piece, patch: Piece): Fragment
}

export const jsonSql = ({ json }: Pick<Field, 'json'>): JsonSql => json as JsonSql

/** The column as it is stored, which is what an index holds, or the value at its keys. */
export const storedSql = ({ spec, inside }: ColumnOperand, column: Piece): Piece =>
  inside ? jsonSql(inside.column).inside(spec, inside.keys, column) : column

// Here and below, the + keeps the column's affinity from turning a bound into text. Text and blobs rank above numbers.
export const isInexact = (value: Piece): Fragment =>
  fragment`+${value} NOT BETWEEN ${Number.MIN_SAFE_INTEGER} AND ${Number.MAX_SAFE_INTEGER}`

export function readingOf(operand: ColumnOperand, value: Piece): Reading {
  const { spec, inside } = operand
  if (inside || spec.kind === 'json') return jsonSql(inside?.column ?? spec).reading(operand, value)
  if (spec.kind === 'timestamp') return (spec.time as TimeSql).reading(spec, value)
  if (spec.kind === 'text')
    return { value: fragment`CAST(${value} AS TEXT)`, bad: fragment`typeof(${value}) IN ('real', 'blob')` }
  if (spec.kind === 'boolean') return { value, bad: fragment`+${value} NOT IN (0, 1)` }
  if (spec.kind === 'real') return { value, bad: fragment`+${value} >= ''` }
  return { value, bad: fragment`${isInexact(value)} OR ${value} <> round(${value})` }
}
