import { memo } from '../rules/caches.js'
import { isWithin } from '../rules/fields.js'
import type { Field, Frame, Node } from '../rules/model.js'
import { all } from '../rules/nodes.js'
import type { Row } from '../rules/types.js'
import { compile } from './compile.js'
import { type Change, resourceOf } from './input.js'
import type { Plan, Refusal } from './plan.js'
import { likewiseParsed, redacted, revealed } from './record.js'
import { Mistyped } from './stored.js'

/** Called for each JSON object that loses keys. */
export type Part = (kept: Row, whole: Row) => Row

export interface JsonFields {
  /** The paths that writing `value` at `path` changes. */
  touched(plan: Plan, path: string, value: unknown): string[]
  /** What is open of the value at `path`, or undefined. */
  prune(plan: Plan, open: ReadonlySet<string>, path: string, value: unknown, part: Part): unknown
}

/** One refusal for each group of fields that the input writes. */
export function fieldRefusals(plan: Plan, { input, locked }: Change): Refusal[] {
  const { fields } = resourceOf(plan)
  const written = new Set(
    Object.entries(input).flatMap(
      ([name, value]) =>
        (fields.get(name)?.json as JsonFields | undefined)?.touched(plan, name, value) ?? name,
    ),
  )
  const groups = plan.groups.map(({ paths, shut }) => ({
    paths: paths.filter((path) => written.has(path)),
    shut,
  }))
  const refusal = (fields: readonly string[], when: Node): Refusal[] =>
    fields.length && when !== false ? [{ when, code: 'field_forbidden', fields }] : []
  const never = [
    ...locked,
    ...[...written].filter((path) => !plan.paths.includes(path)),
    ...groups.flatMap(({ paths, shut }) => (shut === true ? paths : [])),
  ]
  return [
    ...refusal(never, true),
    ...groups.flatMap(({ paths, shut }) => (shut === true ? [] : refusal(paths, shut))),
  ]
}

/** When the whole of a column is open, or the whole of what it holds at these keys. */
export function whenOpen(plan: Plan, { name, keys = [] }: Field): Node {
  const wanted = [name, ...keys].join('.')
  // A key that no rule names goes with the nearest one above it that some rule does.
  const nearest = plan.paths
    .filter((path) => isWithin(wanted, path))
    .sort()
    .pop()
  const matters = (path: string): boolean => path === nearest || isWithin(path, wanted)
  return all(...plan.groups.filter(({ paths }) => paths.some(matters)).map(({ when }) => when))
}

const alwaysOpen = /* @__PURE__ */ memo(
  ({ groups }: Plan) => new Set(groups.flatMap(({ paths, when }) => (when === true ? paths : []))),
)

/** The paths that are open on a record for which the action is permitted. */
export function openPaths(plan: Plan, row: Row, frame: Frame): ReadonlySet<string> {
  let open = alwaysOpen(plan)
  for (const { paths, when } of plan.groups) {
    if (typeof when !== 'boolean' && compile(when)(row, frame)) open = new Set([...open, ...paths])
  }
  return open
}

/** A copy that holds the open fields and nothing else: no undeclared key, and no attached record. */
export function pick(plan: Plan, open: ReadonlySet<string>, row: Row, part: Part = (kept) => kept): Row {
  const picked: Row = {}
  for (const { name, json } of resourceOf(plan).fields.values()) {
    const held = row[name]
    if (held instanceof Mistyped && [...open].some((path) => isWithin(path, name))) throw held
    const value = json
      ? (json as JsonFields).prune(plan, open, name, held, part)
      : open.has(name)
        ? held
        : undefined
    if (value !== undefined) picked[name] = value
  }
  return picked
}

export function redact(view: Plan, row: Row, frame: Frame): Row {
  const open = openPaths(view, row, frame)
  const shown = pick(view, open, row, (kept, from) => redacted(kept, revealed(from)))
  const whole = revealed(row)
  if (whole !== row || open.size < view.paths.length) redacted(shown, whole)
  return likewiseParsed(row, shown)
}
