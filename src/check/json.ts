// JSON columns in memory: values at keys, field rules that name keys, and merges. sql/json.ts has the SQL.
import type { Spec } from '../rules/columns.js'
import { AccessError } from '../rules/errors.js'
import { MAX_MERGED_KEYS } from '../rules/limits.js'
import { isObject, type Stored } from '../rules/types.js'
import type { JsonReader } from './comparison.js'
import type { Part } from './fields.js'
import type { Plan } from './plan.js'
import { isStoredAsText, readJson } from './record.js'

/** The same text for the same JSON, whatever the order of its keys. */
const canonical = (json: unknown): Stored =>
  json === null
    ? null
    : JSON.stringify(json, (_, part) =>
        isObject(part) ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1))) : part,
      )

/** A value from inside JSON, or null where it is missing or of another type. `insideSql` says the same. */
function readInside(spec: Spec, value: unknown): Stored | readonly Stored[] {
  const type = spec.kind === 'boolean' ? 'boolean' : isStoredAsText(spec) ? 'string' : 'number'
  if (spec.list) return Array.isArray(value) ? value.filter((item) => typeof item === type) : null
  if (typeof value !== type) return null
  return type === 'boolean' ? Number(value) : (value as Stored)
}

export const jsonReader: JsonReader['reader'] = ({ spec, inside }) =>
  inside
    ? (row) => readInside(spec, readJson(inside.column, row, inside.keys))
    : (row) => canonical(readJson(spec, row))

const pathsInside = ({ paths }: Plan, path: string): string[] =>
  paths.filter((other) => other.startsWith(`${path}.`))

/** The path that stands for this key: its own where a rule names it, else its parent's. */
const pathOf = (inside: readonly string[], parent: string, key: string): string =>
  !key.includes('.') && inside.includes(`${parent}.${key}`) ? `${parent}.${key}` : parent

export function touched(plan: Plan, path: string, value: unknown): string[] {
  const inside = pathsInside(plan, path)
  if (!inside.length || !isObject(value)) return [path, ...inside]
  if (!Object.keys(value).length) return [path]
  return Object.entries(value).flatMap(([key, item]) => {
    const own = pathOf(inside, path, key)
    return own === path ? path : touched(plan, own, item)
  })
}

export function prune(
  plan: Plan,
  open: ReadonlySet<string>,
  path: string,
  value: unknown,
  part: Part,
): unknown {
  const inside = pathsInside(plan, path)
  if (open.has(path) && inside.every((inner) => open.has(inner))) return value
  if (!inside.length || !isObject(value)) return undefined
  const entries = Object.entries(value).flatMap(([key, item]) => {
    const own = pathOf(inside, path, key)
    const kept = own === path ? (open.has(path) ? item : undefined) : prune(plan, open, own, item, part)
    return kept === undefined ? [] : [[key, kept]]
  })
  return entries.length || open.has(path) ? part(Object.fromEntries(entries), value) : undefined
}

/** RFC 7396, as SQLite's json_patch applies it. */
export function mergePatch(target: unknown, patch: unknown): unknown {
  if (!isObject(patch)) return patch
  const merged = new Map(Object.entries(isObject(target) ? target : {}))
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) merged.delete(key)
    else merged.set(key, mergePatch(merged.get(key), value))
  }
  return Object.fromEntries(merged)
}

/** SQLite looks each key of a merge up among all those of its target. */
export const keysIn = (value: unknown): number =>
  isObject(value) ? Object.values(value).reduce((sum: number, item) => sum + 1 + keysIn(item), 0) : 0

export const tooManyKeys = (name: string): AccessError =>
  new AccessError(413, 'too_large', `Too many keys to merge into ${name} at once.`, { fields: [name] })

export function checkMerge(name: string, patch: unknown): void {
  if (keysIn(patch) > MAX_MERGED_KEYS) throw tooManyKeys(name)
}
