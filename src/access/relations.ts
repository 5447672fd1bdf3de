// The declarations of relations. Each carries the code that follows it, so an app with none bundles none of that.

import type { CheckEngine } from '../check/compile.js'
import { type ReferenceEngine, referenceRefusals } from '../check/references.js'
import { relationTest } from '../check/relations.js'
import type { RelationEngine, RelationModel } from '../rules/model.js'
import { RelationValue } from '../rules/records.js'
import { along, isTooDeep, relationSize } from '../rules/relation-size.js'
import { placing } from '../rules/relations.js'
import type { Relation } from '../rules/resource.js'
import { unjudged } from '../rules/unjudged.js'
import { transitiveRelation } from '../rules/walks.js'
import type { SqlEngine } from '../sql/condition.js'
import { type BulkEngine, changingMany, insertingMany } from '../sql/relations/bulk.js'
import { planner } from '../sql/relations/planner.js'
import { relationSql } from '../sql/relations/test.js'
import type { Planner } from '../sql/select.js'
import { ask } from './operation/ask.js'
import type { Asker } from './operation/attempt.js'
import { type IncludeEngine, including, relatedTo } from './scopes/include.js'
import type { FilterEngine } from './scopes/selection.js'
import { type DraftEngine, depthsOf } from './writes/drafts.js'

type Engine = RelationEngine &
  CheckEngine &
  SqlEngine &
  IncludeEngine &
  FilterEngine &
  Planner &
  ReferenceEngine &
  BulkEngine &
  DraftEngine &
  Asker

const engine: Engine = {
  rows: planner.rows,
  keys: planner.keys,
  placing,
  placeholder: (parent, name) => new RelationValue(parent, name),
  unjudged,
  size: relationSize,
  isTooDeep,
  along,
  transitive: transitiveRelation,
  test: relationTest,
  sql: relationSql,
  including,
  relatedTo,
  referenceRefusals,
  changingMany,
  insertingMany,
  depthsOf,
  ask,
}

const relation = <T>(model: Omit<RelationModel, 'engine'>): T => ({ ...model, engine }) as T

/**
 * The record that `column` points at, by the target's primary key or its column `to`. A write cannot point
 * it into another tenant.
 */
export function belongsTo<Target extends () => void, const Own extends string>(
  target: Target,
  column: Own,
  to?: string,
): Relation<'one', Target, Own> {
  return relation({ kind: 'belongsTo', target, from: column, to })
}

/** The records whose `column` points at this one, by its primary key or its column `from`. */
export function hasMany<Target extends () => void, const Own extends string = never>(
  target: Target,
  column: string,
  from?: Own,
): Relation<'many', Target, NoInfer<Own>> {
  return relation({ kind: 'hasMany', target, from, to: column })
}

/** As `hasMany`, where a unique index on `column` leaves one record at most. */
export function hasOne<Target extends () => void, const Own extends string = never>(
  target: Target,
  column: string,
  from?: Own,
): Relation<'one', Target, NoInfer<Own>> {
  return relation({ kind: 'hasOne', target, from, to: column })
}

/** The records tied to this one by a join table, whose `from` points here and whose `to` points at the target. */
export function manyToMany<Target extends () => void>(
  target: Target,
  join: { readonly through: () => void; readonly from: string; readonly to: string },
): Relation<'many', Target, never> {
  return relation({ ...join, kind: 'manyToMany', target })
}

/**
 * The records that following the relation `over` again and again leads to. With `self`, this record too.
 *
 * @example
 * relations: { parent: belongsTo(() => folders, 'parent_id'), lineage: transitive('parent', { self: true }) }
 */
export function transitive(
  over: string,
  options: { readonly self?: boolean } = {},
): Relation<'many', 'self', never> {
  return relation({ kind: 'walk', over, self: options.self === true })
}
