// Updates and deletes, of one record or of a scope: the rows → their refusals → a guarded statement → the result.

import { type Change, resourceOf } from '../../check/input.js'
import { masked } from '../../check/lookup.js'
import { needsRecord, type Plan, type Refusal, viewOf } from '../../check/plan.js'
import { CHANGED, FORBIDDEN, refusalError } from '../../check/refusal.js'
import { isUnknown, type Stages, staged } from '../../check/unknown.js'
import { malformed } from '../../database/failures.js'
import { misuse } from '../../rules/errors.js'
import { MAX_LIST } from '../../rules/limits.js'
import type { Field, Node, ResourceModel } from '../../rules/model.js'
import { all, negate } from '../../rules/nodes.js'
import { columnsRead } from '../../rules/reads.js'
import { engineOf } from '../../rules/relations.js'
import { jsonOf } from '../../rules/resource.js'
import { isObject, type Row, type Stored } from '../../rules/types.js'
import { assignments, countedAround, deleteSql, updateSql } from '../../sql/change.js'
import type { Fragment, Piece } from '../../sql/fragment.js'
import { type Abort, assertion, guarded } from '../../sql/guard.js'
import type { Listed } from '../../sql/insert.js'
import type { BulkEngine } from '../../sql/relations/bulk.js'
import { allOf, limited, ownColumns, seeking, tableRendering } from '../../sql/select.js'
import {
  columnsNamed,
  holdsListed,
  rowsWhere,
  spans,
  spansGenerated,
  stillAsListed,
} from '../../sql/written.js'
import type { Attempt } from '../operation/attempt.js'
import { queryOf, readFilter, type Selection } from '../scopes/selection.js'
import type { Batch, Prepared } from './batch.js'
import { checkCount } from './input.js'
import { abortsOf, isForDatabase, judgeStored, refusalsOf } from './refusals.js'

export interface Changing {
  readonly plan: Plan
  /** Absent for a delete. */
  readonly change?: Change
  readonly ifMatch?: unknown
  readonly batch: Batch
}

export interface JsonGuard {
  mergeAborts(attempt: Attempt, changing: Changing): Abort[]
}

/** A hidden field reads as NULL, and a hidden record matches nothing, so the outcome tells nothing of either. */
export function unmatched(attempt: Attempt, { plan, ifMatch }: Changing): Refusal[] {
  if (ifMatch === undefined) return []
  const view = viewOf(plan)
  return [stale(plan, negate(all(view.node, masked(view, attempt, wantedBy(plan, ifMatch)))))]
}

export const stale = (plan: Plan, when: Node): Refusal => ({
  ...CHANGED,
  when,
  error: () => refusalError(plan, CHANGED),
})

export const wantedBy = (plan: Plan, ifMatch: unknown): Node =>
  isObject(ifMatch) && Object.keys(ifMatch).length
    ? readFilter(resourceOf(plan), ifMatch)
    : misuse('ifMatch takes values by column, as in { version: 3 }.')

export interface Guarding {
  /** Aborts that come before the refusals. */
  readonly first?: readonly Abort[]
  /** When a refusal may be told. Otherwise the record seems not to exist. */
  readonly readable?: Piece
  readonly isBulk?: boolean
  /** The rows are picked by their keys, which a seek has found. */
  readonly isSought?: boolean
}

export function guardedChange(
  attempt: Attempt,
  changing: Changing,
  picked: Piece,
  refusals: readonly Refusal[],
  { first = [], readable, isBulk, isSought }: Guarding,
): Fragment {
  const { plan, change } = changing
  const resource = resourceOf(plan)
  const set = assignments(plan, change?.values)
  const rendering = tableRendering(resource, set)
  const rules = refusals.filter((refusal) => !isForDatabase(refusal))
  const toAborts = abortsOf.bind(null, attempt, plan)
  const many = isBulk
    ? engineOf<BulkEngine>(resource)?.changingMany(plan, change?.values, picked, rules, toAborts)
    : undefined
  const aborts = [
    ...first,
    ...(jsonOf<JsonGuard>(resource)?.mergeAborts(attempt, changing) ?? []),
    ...(many?.aborts ?? toAborts(rules, rendering)),
    ...toAborts(refusals.filter(isForDatabase), rendering),
  ]
  const where = guarded(picked, aborts, readable, isSought)
  const prefix = many?.tables ?? ''
  if (!change) return deleteSql(resource, where, prefix, !isBulk)
  // A write that is sure to be refused sets nothing: naming a computed column would fail before any refusal.
  return updateSql(
    resource,
    refusals.some(({ when }) => when === true) ? new Map() : set,
    where,
    prefix,
    !isBulk,
  )
}

/** The columns whose values from before the write the late refusals need, and the write may not leave. */
export function overwritten({ plan, change }: Changing, late: readonly Refusal[]): Field[] {
  const resource = resourceOf(plan)
  const values = change?.values ?? {}
  const read = late.flatMap(({ when }) => columnsRead(when, [resource.row]))
  const isSpanning = late.some(({ when, code }) => code !== 'invalid_reference' && spans(when, resource))
  return [...resource.fields.values()].filter(
    (field) =>
      (isSpanning || read.includes(field)) && (values[field.name] !== undefined || isUnknown(field, values)),
  )
}

export function stagesOf(attempt: Attempt, { plan, change }: Changing): Stages {
  const refusals = refusalsOf(attempt, plan, change)
  if (!change) return { early: refusals, late: [] }
  const { early, late } = staged(plan, refusals, change.values)
  // A tenant column that the database computes can be moved by any write. `judgeStored` tests the tenant.
  const moves = columnsRead(plan.tenant, [resourceOf(plan).row]).some(
    (field) => field.generated && !field.primary,
  )
  return { early, late: moves ? [...late, { ...FORBIDDEN, when: false }] : late }
}

export const listedFrom = (
  resource: ResourceModel,
  fields: readonly Field[],
  rows: readonly Row[],
): Listed => ({
  resource,
  fields,
  rows: rows.map((raw) => fields.map(({ name }) => raw[name] as Stored)),
})

export function noteChange({ plan, change, batch }: Changing): void {
  batch.note({ table: resourceOf(plan).table, sets: Object.keys(change?.values ?? {}), disturbs: !change })
}

/** Updates or deletes every record of a selection, or if the action refuses any of them, none. */
export async function prepareMany(
  attempt: Attempt,
  changing: Changing,
  selection: Selection,
): Promise<Prepared<number>> {
  const { plan, change } = changing
  const resource = resourceOf(plan)
  if (needsRecord(plan))
    misuse(`${plan.action.name} has a custom() about its record. Write by key, in a batch().`)
  const { picked, late, write } = await attempt.one(() => {
    const query = queryOf(selection, attempt)
    const sought = seeking(query, ownColumns(resource))
    const picked = sought ?? allOf(query)
    const { early, late } = stagesOf(attempt, changing)
    const refusals = [...early, ...unmatched(attempt, changing)]
    return {
      picked,
      late: [...late, ...early.filter(({ when }) => change && spansGenerated(when, resource, change.values))],
      write: guardedChange(attempt, changing, picked, refusals, { isBulk: true, isSought: !!sought }),
    }
  })
  const [counting, after] = countedAround(resource, picked)
  const before = limited(counting, 1, ...attempt.premises.splice(0))
  const statements = [before, write, after]
  if (late.length) {
    // Nothing else could tell afterwards which rows were written, and what they held.
    const fields = [...resource.key, ...overwritten(changing, late)]
    const found = await attempt.read(
      rowsWhere(resource, columnsNamed(resource, fields), picked),
      MAX_LIST + 1,
    )
    checkCount(found, MAX_LIST)
    const rows = listedFrom(resource, fields, found)
    statements.push(judgeStored(attempt, plan, late, rows, holdsListed(rows, resource.key), {}))
    statements.unshift(assertion(stillAsListed(rows, picked), attempt.reason(plan, CHANGED)))
  }
  noteChange(changing)
  return {
    statements,
    finish(results) {
      const [ofView, changed] = [before, after].map((each) => results[statements.indexOf(each)]?.[0]?.n)
      const total = ofView ?? changed
      if (typeof total !== 'number') throw malformed()
      return total
    },
  }
}
