// A deep copy of a redacted record, as RPC or a cache makes, looks like one that never had its hidden JSON keys.
// An awaited check therefore asks the database for those that its rules read and the record lacks.

import { isRecord } from '../../check/decide.js'
import { resourceOf } from '../../check/input.js'
import { isCreate, needsRecord, type Plan, readPlanOf } from '../../check/plan.js'
import { readColumn, revealed, valueAt } from '../../check/record.js'
import { settle } from '../../check/settle.js'
import { sound } from '../../check/stored.js'
import { memo } from '../../rules/caches.js'
import { isWithin } from '../../rules/fields.js'
import { descend, operandsOf } from '../../rules/nodes.js'
import { ownKey } from '../../rules/resource.js'
import { isObject, type Row, type Stored } from '../../rules/types.js'
import { render } from '../../sql/condition.js'
import { connect } from '../../sql/fragment.js'
import { resultColumns, tableRendering } from '../../sql/select.js'
import { holdsListed, storedRows } from '../../sql/written.js'
import type { Attempt } from './attempt.js'
import { recordIn } from './load.js'

/** The keys that the action's rules may read, and that `read` can hide from this caller. */
const hiddenKeys = /* @__PURE__ */ memo((plan: Plan): string[] => {
  const { policy } = plan.action
  const view = !isCreate(plan.action) && readPlanOf(policy, plan.standing)
  const named = view ? view.paths.filter((path) => path.includes('.')) : []
  if (!view || !named.length) return []
  const read = [plan.node, ...plan.groups.map(({ when }) => when)]
    .flatMap(descend)
    .flatMap(operandsOf)
    .flatMap((operand) =>
      operand.of?.resource === policy.resource && operand.of && operand.inside?.keys.length
        ? [operand.spec.name, ...operand.inside.keys].join('.')
        : [],
    )
  const canHide = (key: string): boolean => {
    const [nearest = ''] = view.paths
      .filter((path) => isWithin(key, path))
      .sort((a, b) => b.length - a.length)
    return view.groups.some(({ paths, when }) => when !== true && paths.includes(nearest))
  }
  return [...read, ...(needsRecord(plan) ? named : [])].filter(canHide)
})

/** The value with what `stored` has at these keys, where it has nothing there itself. */
function filled(value: unknown, stored: unknown, [key, ...rest]: readonly string[]): unknown {
  if (value === undefined) return stored
  if (key === undefined || !isObject(value) || !isObject(stored) || !Object.hasOwn(stored, key)) return value
  return { ...value, [key]: filled(Object.hasOwn(value, key) ? value[key] : undefined, stored[key], rest) }
}

export async function restored(
  attempt: Attempt,
  plans: readonly Plan[],
  records: readonly unknown[],
): Promise<readonly unknown[]> {
  const paths = [...new Set(plans.flatMap(hiddenKeys))].map(
    (path) => path.split('.') as [string, ...string[]],
  )
  if (!paths.length || !attempt.state.services.db) return records
  const plan = plans[0] as Plan
  const resource = resourceOf(plan)
  const key = ownKey(resource)
  const lacking = records.filter(
    (record): record is Row =>
      isRecord(record) &&
      revealed(record) === record &&
      key.every(({ name }) => (record[name] ?? null) !== null) &&
      paths.some((path) => isObject(record[path[0]]) && valueAt(record, path) === null),
  )
  if (!lacking.length) return records
  const named =
    attempt.standing.cross && lacking.every((record) => resource.key.every(({ name }) => name in record))
      ? resource.key
      : key
  const keyOf = (row: Row): Stored[] => named.map((field) => readColumn(field, row))
  const rows = { resource, fields: named, rows: lacking.map(keyOf) }
  const rendering = tableRendering(resource)
  const picked = connect([holdsListed(rows, named), render(settle(plan.tenant, attempt), rendering)], 'AND')
  const found = await attempt.read(storedRows(rows, resultColumns(resource, [], rendering), picked))
  const stored = new Map(found.map((raw) => [JSON.stringify(keyOf(raw)), recordIn(resource, raw)]))
  return records.map((record) => {
    const whole = lacking.includes(record as Row) && stored.get(JSON.stringify(keyOf(record as Row)))
    if (!whole) return record
    const copy = { ...(record as Row) }
    for (const [name, ...keys] of paths)
      if (isObject(copy[name])) copy[name] = filled(revealed(copy[name]), sound(whole[name]), keys)
    return copy
  })
}
