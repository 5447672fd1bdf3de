import { Computed, Deferred, Increment } from '../rules/computed.js'
import { accept, convert, expectation } from '../rules/convert.js'
import { AccessError, misuse } from '../rules/errors.js'
import { type Field, type Frame, type ResourceModel, TENANT, USER_ID } from '../rules/model.js'
import { fieldOf } from '../rules/resource.js'
import { isObject, type Row } from '../rules/types.js'
import type { Plan } from './plan.js'
import { decode, likewiseParsed, markParsed, readColumn, readJson, UNSELECTED, valueAt } from './record.js'
import { Mistyped } from './stored.js'

export interface Change {
  /** What the user asked to write, checked against the column types. Field rules apply to it. */
  readonly input: Row
  /** Fields in the input that the app or the library sets itself. */
  readonly locked: readonly string[]
  /** All that is written. */
  readonly values: Row
  readonly creating?: boolean
}

export const invalidInput = (code: string, field: string, problem: string): AccessError =>
  new AccessError(422, code, `${field} ${problem}.`, { fields: [field] })

/** A value in the form that records hold. Input is strict: the text "7" is not a number, nor 7 text. */
function readValue(field: Field, value: unknown, strict?: boolean): unknown {
  if (value === null && field.nullable) return null
  const { kind, length } = field
  if (value instanceof Deferred && (kind === value.kind || kind === 'text')) return value
  if (value instanceof Computed) {
    if (!(value instanceof Increment) || (kind !== 'integer' && kind !== 'real'))
      misuse(`${field.name} cannot take this increment() or key. A key is for a later write in its batch.`)
    return new Increment(readValue({ ...field, nullable: false }, value.by, true) as number)
  }
  const stored = value === null ? undefined : accept(field, value)
  const mistyped = strict && ['text', 'integer', 'real'].includes(kind) && typeof stored !== typeof value
  const size = length && typeof stored === 'string' ? [...stored].length : undefined
  if (
    stored === undefined ||
    mistyped ||
    (length && size !== undefined && (size < length[0] || size > length[1]))
  ) {
    throw invalidInput('invalid_field', field.name, `must be ${expectation(field)}`)
  }
  return decode(field, stored)
}

export function objectOf(input: unknown): Row {
  // A promise, a FormData or a Map has no entries of its own, and would read as "change nothing".
  if (isObject(input) && !(Symbol.toStringTag in input)) return input
  const problem = input instanceof Promise ? 'is a promise. Await it first' : 'must be an object'
  throw new AccessError(400, 'invalid_body', `The input ${problem}.`)
}

export function listOf(inputs: unknown): readonly unknown[] {
  if (Array.isArray(inputs)) return inputs
  throw new AccessError(400, 'invalid_body', 'The input must be a list.')
}

export const resourceOf = ({ action: { policy } }: Plan): ResourceModel =>
  policy.resource ?? misuse(`Policy "${policy.name}" has no table.`)

/** The key of the table of tenants itself, whose new record is a new tenant. */
const isTenantKey = ({ key }: ResourceModel, field: Field): boolean =>
  !!field.tenant && key.length === 1 && key[0] === field

/** Checks a user's input and the app's own values against the columns. `creating` lets them name the key. */
export function readChange(plan: Plan, given: unknown, set: Row = {}, creating?: boolean): Change {
  const resource = resourceOf(plan)
  // Across tenants there is none to stamp, so a new record names its own.
  const namesTenant = creating && plan.standing.cross
  const isFixed = (field: Field): boolean => (field.tenant ? !namesTenant : !!field.primary && !creating)
  const own: Row = {}
  for (const [name, value] of Object.entries({ ...set, ...plan.action.sets })) {
    const field = fieldOf(resource, name)
    if (isFixed(field)) misuse(`${resource.table}.${name} cannot be set.`)
    own[name] = readValue(field, typeof value === 'function' ? value() : value)
  }
  const input: Row = {}
  const locked: string[] = []
  for (const [name, value] of Object.entries(objectOf(given))) {
    const field = resource.fields.get(name)
    if (!field) throw invalidInput('unknown_field', name.slice(0, 128), 'is not a field')
    if (value === undefined) continue
    // A user who could choose a new tenant's id could take over the rows that a deleted one left behind.
    const isChosen = plan.standing.perTenant && field.guarded && isTenantKey(resource, field)
    if (isFixed(field) || isChosen || Object.hasOwn(own, name)) locked.push(name)
    else (field.tenant ? own : input)[name] = readValue(field, value, true)
  }
  for (const field of creating ? [] : resource.fields.values()) {
    const { name, onUpdate } = field
    if (!onUpdate || isFixed(field) || input[name] !== undefined || own[name] !== undefined) continue
    const value = onUpdate()
    if (value !== undefined) own[name] = readValue(field, value)
  }
  const values = markParsed({ ...input, ...own })
  for (const [name, value] of Object.entries(values)) {
    if (!creating && isMerged(plan, name, value)) mergerOf(fieldOf(resource, name)).checkMerge(name, value)
  }
  return { input, locked, values, creating }
}

export interface JsonMerger {
  /** Throws if the patch is too large to merge. */
  checkMerge(name: string, patch: unknown): void
  mergePatch(target: unknown, patch: unknown): unknown
}

const mergerOf = ({ json }: Field): JsonMerger => json as JsonMerger

/** Where rules name keys of a JSON column, an object is merged in, so keys that the user cannot write stay. */
export const isMerged = ({ paths }: Plan, name: string, value: unknown): boolean =>
  isObject(value) && !(value instanceof Computed) && paths.some((path) => path.startsWith(`${name}.`))

const added = (field: Field, before: unknown, { by }: Increment): unknown =>
  readValue(field, ((before as number | null) ?? 0) + by)

/**
 * The changed columns as they will be stored, which for a merge or an increment is more than the input. When
 * `writing`, the statement refuses what cannot be worked out: an error here would tell of a hidden value.
 */
export function mergedInto(plan: Plan, row: Row, changes?: Row, writing?: boolean): Row | undefined {
  if (!changes) return undefined
  const merged = { ...changes }
  for (const [name, value] of Object.entries(changes)) {
    const field = fieldOf(resourceOf(plan), name)
    if (!(value instanceof Increment) && !isMerged(plan, name, value)) continue
    if (writing && row[name] instanceof Mistyped) merged[name] = row[name]
    else if (!(value instanceof Increment))
      merged[name] = mergerOf(field).mergePatch(readJson(field, row), value)
    else if (writing) merged[name] = Number(row[name]) + value.by
    else if (valueAt(row, [name]) === UNSELECTED) delete merged[name]
    else merged[name] = added(field, readColumn(field, row), value)
  }
  return markParsed(merged)
}

/** A new record with its stamps and defaults. A column that nothing fills is left out. */
export function draftOf(plan: Plan, { values }: Frame, given: Row): Row {
  const draft = { ...given }
  for (const field of resourceOf(plan).fields.values()) {
    const { name } = field
    const fallback = field.fallback ?? (field.generated ? undefined : field.onUpdate)
    if (isMerged(plan, name, draft[name])) draft[name] = mergerOf(field).mergePatch(fallback?.(), draft[name])
    if (draft[name] instanceof Increment) draft[name] = added(field, field.fallback?.(), draft[name])
    if (draft[name] !== undefined) continue
    const stamp = field.tenant ? values[TENANT] : field.owner ? values[USER_ID] : undefined
    const stamped = stamp === undefined ? undefined : convert(field, stamp)
    const hasDefault = !field.tenant || (plan.standing.cross && isTenantKey(resourceOf(plan), field))
    const value = stamped === undefined && hasDefault ? fallback?.() : undefined
    if (stamped !== undefined) draft[name] = stamped
    else if (value !== undefined) draft[name] = readValue(field, value)
    // A key that the database will choose is NULL to the rules: nothing refers to it yet.
    else if (field.generated ? field.primary : field.nullable) draft[name] = null
    // `.onUpdate(increment(1))` with no default starts from 0.
    if (draft[name] instanceof Increment) draft[name] = draft[name].by
  }
  return likewiseParsed(given, draft)
}
