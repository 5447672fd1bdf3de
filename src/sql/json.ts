// JSON columns in SQL. check/json.ts says the same for memory.
import { isStoredAsText } from '../check/record.js'
import { MAX_MERGE_WORK } from '../rules/limits.js'
import type { ColumnOperand, Field } from '../rules/model.js'
import { type Fragment, fragment, join, type Piece, quote } from './fragment.js'
import { type Reading, readingOf } from './stored.js'

const pathOf = (keys: readonly string[]): string => `'${['$', ...keys.map(quote)].join('.')}'`

export function insideSql(spec: Field, keys: readonly string[], column: Piece): Fragment {
  const place = fragment`${column}, ${pathOf(keys)}`
  const types =
    spec.kind === 'boolean' ? "'true', 'false'" : isStoredAsText(spec) ? "'text'" : "'integer', 'real'"
  if (!spec.list) return fragment`iif(json_type(${place}) IN (${types}), json_extract(${place}), NULL)`
  const items = fragment`SELECT json_group_array(_k.value) FROM json_each(${place}) _k WHERE _k.type IN (${types})`
  return fragment`iif(json_type(${place}) = 'array', (${items}), NULL)`
}

const badJson = (column: Piece, otherwise: readonly Piece[]): Fragment =>
  fragment`iif(typeof(${column}) = 'blob' OR NOT json_valid(${column}), 1, ${join([...otherwise, 0], ' OR ')})`

export function jsonReading({ of, spec, inside }: ColumnOperand, column: Piece): Reading {
  if (!inside) return { value: fragment`nullif(json(${column}), 'null')`, bad: badJson(column, []) }
  // Of a key that is there twice, SQLite reads the first and JavaScript the last.
  const twice = inside.keys.map((_, index) => {
    const path = pathOf(inside.keys.slice(0, index + 1))
    return fragment`json_type(json_remove(${column}, ${path}), ${path}) NOTNULL`
  })
  const stored = insideSql(spec, inside.keys, column)
  const { value, bad }: Reading = spec.storage ? readingOf({ of, spec }, stored) : { value: stored }
  return { value, bad: badJson(column, bad ? [...twice, bad] : twice) }
}

export const sameJson = (a: Piece, b: Piece): Fragment =>
  fragment`NOT EXISTS (SELECT 1 FROM (SELECT _k.* FROM json_tree(${a}) _k UNION ALL SELECT _k.* FROM json_tree(${b}) _k) _j GROUP BY _j.fullkey, replace(_j.type, 'real', 'integer'), _j.atom HAVING count(*) = 1)`

export const mergeSql = (column: Piece, patch: Piece): Fragment =>
  fragment`json_patch(iif(json_valid(${column}), ${column}, '{}'), ${patch})`

/** When a merge would overwrite text that is not JSON, and when it would take too long. */
export const mergeFaults = (column: Piece, keys: number): [Piece, Piece] => [
  fragment`NOT json_valid(coalesce(${column}, '{}'))`,
  fragment`length(${column}) * ${keys} > ${MAX_MERGE_WORK}`,
]
