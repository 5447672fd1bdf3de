import type { Spec } from '../rules/columns.js'
import { convert } from '../rules/convert.js'
import { misuse } from '../rules/errors.js'
import type { Field } from '../rules/model.js'
import { isObject, type Row, type Stored } from '../rules/types.js'
import { mistyped, sound } from './stored.js'

/** The whole behind each record or JSON object that the library redacted. Nothing leads to it from there. */
const wholes = /* @__PURE__ */ new WeakMap<object, Row>()

/** Notes that `shown` is `whole` with parts left out. */
export function redacted(shown: Row, whole: Row): Row {
  wholes.set(shown, whole)
  return shown
}

/** The record with all that redaction left out of it. */
export function revealed(row: Row): Row {
  const whole = wholes.get(row)
  if (!whole) return row
  const restored = Object.entries(row).map(([name, value]) => [
    name,
    isPart(value, whole[name]) ? whole[name] : value,
  ])
  return likewiseParsed(whole, { ...whole, ...Object.fromEntries(restored) })
}

/** A JSON object on a redacted record may have keys left out, even when the app has put a copy there. */
const isPart = (value: unknown, whole: unknown): boolean => isObject(value) && isObject(whole)

export const HIDDEN = /* @__PURE__ */ Symbol()
export const UNSELECTED = /* @__PURE__ */ Symbol()

/**
 * What a record holds at a column, or at keys inside it: a value, null, `HIDDEN` where the library left it
 * out, or `UNSELECTED` where the record never had the column. Rules `reveal` what is hidden.
 */
export function valueAt(
  row: Row,
  [name, ...keys]: readonly [string, ...string[]],
  reveal?: boolean,
): unknown {
  const whole = wholes.get(row)?.[name]
  let value = row[name]
  if (value === undefined && whole === undefined) return UNSELECTED
  if (value === undefined || (reveal && isPart(value, whole))) {
    if (!reveal) return HIDDEN
    value = whole
  }
  for (const key of keys) {
    if (!isObject(value)) return null
    const all: Row = wholes.get(value) ?? value
    if (!Object.hasOwn(all, key)) return null
    if (!reveal && !Object.hasOwn(value, key)) return HIDDEN
    value = (reveal ? all : value)[key] ?? null
  }
  return (reveal && isObject(value) && wholes.get(value)) || value
}

/** Rows whose JSON columns the library parsed itself. Text in one of those is a JSON string. */
const parsed = /* @__PURE__ */ new WeakSet<object>()

export function markParsed(row: Row): Row {
  parsed.add(row)
  return row
}

/** `copy` is made from `row`, so it is parsed if that is. */
export const likewiseParsed = (row: Row, copy: Row): Row => (parsed.has(row) ? markParsed(copy) : copy)

const completeLists = /* @__PURE__ */ new WeakSet<object>()

/**
 * Marks related records as all that there are, so `every`, `none` and `count` can be settled in memory.
 *
 * @example access.can(taskPolicy, 'delete', { ...task, comments: complete(comments) })
 */
export function complete<List extends readonly object[]>(records: List): List {
  // A frozen copy, so that dropping an item later cannot leave a part marked as the whole.
  const copy = Object.freeze([...records])
  completeLists.add(copy)
  return copy as List
}

export const isComplete = (list: object): boolean => completeLists.has(list)

export const isStoredAsText = ({ kind, storage }: Spec): boolean =>
  kind === 'text' || storage === 'iso' || storage === 'sqlite'

export const lacks = (name: string): never =>
  misuse(`A rule reads "${name}", which the record lacks. Select that column too.`)

/** A record's value as SQLite holds it. */
export function readColumn(field: Field, row: Row): Stored {
  const own = row[field.name]
  const value = own === undefined || field.kind === 'json' ? valueAt(row, [field.name], true) : own
  if (value === UNSELECTED) lacks(field.name)
  if (value === null || (typeof value === 'string' && isStoredAsText(field))) return value
  if (typeof value === 'number' && !Number.isNaN(value)) {
    const isTime = field.storage && !isStoredAsText(field) && Math.abs(value) < 2 ** 53
    if (isTime || field.kind === 'real') return value
  }
  // SQL ranks text above every number, so text is no time in a column of numbers.
  const stored = field.storage && typeof value === 'string' ? undefined : convert(field, sound(value))
  if (stored === undefined) throw mistyped(field, value)
  return stored
}

/** A JSON column's whole value, or the one at these keys. */
export function readJson({ name }: Field, row: Row, keys: readonly string[] = []): unknown {
  // Text that was never parsed has no keys, so a deny on one would not match.
  const whole = sound(valueAt(row, [name], true))
  if (typeof whole === 'string' && !parsed.has(row)) misuse(`The record's "${name}" must be parsed JSON.`)
  const value = valueAt(row, [name, ...keys], true)
  return value === UNSELECTED ? lacks(name) : value
}

/** A stored value as a record holds it. JSON that does not parse gives a `Mistyped`. */
export function decode(field: Field, stored: unknown): unknown {
  if (stored === null) return null
  if (field.kind !== 'json') return field.kind === 'boolean' ? stored === 1 : stored
  try {
    return JSON.parse(stored as string)
  } catch {
    // The parser's own message quotes the value.
    return mistyped(field)
  }
}

/** As `decode`, for whatever the database holds. What cannot be read matters only once it is used or shown. */
export function decodeStored(field: Field, value: unknown): unknown {
  if (value === null) return null
  const isText = isStoredAsText(field)
  const fits =
    typeof value === 'string'
      ? isText || field.kind === 'json'
      : typeof value === 'number' &&
        (field.kind === 'boolean'
          ? value === 0 || value === 1
          : field.kind === 'integer' || field.kind === 'text'
            ? Number.isSafeInteger(value)
            : !isText && (!field.storage || Math.abs(value) < 2 ** 53))
  return fits ? decode(field, value) : mistyped(field, value)
}
