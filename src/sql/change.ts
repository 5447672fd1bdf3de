// UPDATE and DELETE.

import { isMerged, resourceOf } from '../check/input.js'
import type { Plan } from '../check/plan.js'
import { readColumn } from '../check/record.js'
import { Deferred, Increment } from '../rules/computed.js'
import type { Field, ResourceModel } from '../rules/model.js'
import { fieldOf } from '../rules/resource.js'
import type { Row, Stored } from '../rules/types.js'
import { type Overriding, overriding } from './conflicts.js'
import { connect, type Fragment, fragment, join, type Piece, param, quote } from './fragment.js'
import type { ColumnSql } from './rendering.js'
import { ownColumns, resultColumns, tableOf, tableRendering } from './select.js'
import { jsonSql } from './stored.js'

/** A key that an earlier write of the batch gets, as this column stores it. */
export const deferredSql = (field: Field, key: Deferred): Fragment =>
  field.kind === key.kind ? key.sql() : fragment`CAST(${key.sql()} AS TEXT)`

/** The new value of each changed column, by its name in SQL. `before` gives the row that it is made from. */
export function assignments(plan: Plan, changes: Row = {}, before?: ColumnSql): Map<string, Piece> {
  const resource = resourceOf(plan)
  const sqlFor = (field: Field, value: unknown): Piece => {
    if (value instanceof Deferred) return deferredSql(field, value)
    const old = (): Piece => (before ?? ownColumns(resource))(field)
    if (value instanceof Increment)
      return fragment`(coalesce(${old()}, 0) + CAST(${param(value.by)} AS ${field.kind}))`
    const bound = param(readColumn(field, changes))
    return isMerged(plan, field.name, value) ? jsonSql(field).merged(old(), bound) : bound
  }
  return new Map(
    Object.entries(changes).map(([name, value]) => {
      const field = fieldOf(resource, name)
      return [field.sqlName, sqlFor(field, value)]
    }),
  )
}

/** Every column. They tell that the statement ran, and which rows to read again. */
export const returning = (resource: ResourceModel): Fragment =>
  fragment` RETURNING ${resultColumns(resource, [], tableRendering(resource))}`

export function updateSql(
  resource: ResourceModel,
  set: ReadonlyMap<string, Piece>,
  where: Piece,
  prefix: Piece,
  returns: boolean,
): Overriding {
  const key = resource.key[0] as Field
  const terms = (set.size ? [...set] : [[key.sqlName, ownColumns(resource)(key)] as const]).map(
    ([name, value]) => fragment`${quote(name)} = ${value}`,
  )
  const rest = fragment`${tableOf(resource)} SET ${join(terms, ', ')} WHERE ${where}${returns ? returning(resource) : ''}`
  return overriding(resource, fragment`${prefix}UPDATE`, rest)
}

export const deleteSql = (resource: ResourceModel, where: Piece, prefix: Piece, returns: boolean): Fragment =>
  fragment`${prefix}DELETE FROM ${tableOf(resource)} WHERE ${where}${returns ? ' RETURNING 1 AS n' : ''}`

/** Whether a row matches, or with `skip` 1, more than one. */
export const anyRow = (resource: ResourceModel, picked: Piece, skip = 0): Fragment =>
  fragment`EXISTS (SELECT 1 FROM ${tableOf(resource)} WHERE ${picked} LIMIT 1 OFFSET ${skip})`

export const noRow = (resource: ResourceModel, picked: Piece, skip = 0): Fragment =>
  fragment`NOT ${anyRow(resource, picked, skip)}`

/** The update before this found no row. That is asked twice, as it may have changed the key, or be of a view. */
export const nothingUpdated = (resource: ResourceModel, picked: Piece): Fragment =>
  fragment`(changes() = 0 AND ${noRow(resource, picked)})`

/** True of a view, whose writes SQLite does not count. Only a table has a rowid to hide the outer one. */
const mayBeView = (resource: ResourceModel): Fragment =>
  fragment`(SELECT (SELECT _rowid_ FROM ${tableOf(resource)} LIMIT 1) ISNULL FROM (SELECT NULL AS _rowid_))`

/** The write before this reached its rows, which a trigger's RAISE(IGNORE) could prevent. */
export const wrote = (resource: ResourceModel, rows: number): Fragment =>
  fragment`iif(changes() = ${rows}, 1, EXISTS (SELECT 1 FROM sqlite_master WHERE type = 'view' AND name = ${param(resource.table)} COLLATE NOCASE))`

/** The statements for before and after a bulk write. The first that answers gives the number of its rows. */
export const countedAround = (resource: ResourceModel, picked: Piece): [Fragment, Fragment] => [
  fragment`SELECT iif(${mayBeView(resource)}, (SELECT count(*) FROM ${tableOf(resource)} WHERE ${picked}), NULL) AS n`,
  fragment`SELECT changes() AS n`,
]

/** In one of these fields, the row is not as it was read. */
export const differs = (resource: ResourceModel, fields: Iterable<Field>, raw: Row): Fragment =>
  connect(
    [...fields].map(
      (field) =>
        fragment`${ownColumns(resource)(field)} COLLATE BINARY IS NOT ${param(raw[field.name] as Stored)}`,
    ),
    'OR',
  )

export const hasKey = (resource: ResourceModel, field: Field, key: Deferred): Fragment =>
  fragment`${ownColumns(resource)(field)} = ${deferredSql(field, key)}`
