// Refuses, when it is defined, an action whose SQL would pass one of D1's limits.

import { misuse } from './errors.js'
import { namesFields } from './fields.js'
import { MAX_COMPARISONS, MAX_CONDITION_BYTES, MAX_FIELD_BYTES, MAX_HEIGHT, RELATED_ROOM } from './limits.js'
import type {
  ActionModel,
  AppliedRule,
  Comparison,
  Node,
  Operand,
  RelationEngine,
  ResourceModel,
  Size,
} from './model.js'
import { any, fold } from './nodes.js'
import { engineOf } from './relations.js'
import { crossing, member } from './standing.js'

/** A value inside a JSON column names the column twice, and tests the value's type. */
const KEY_BYTES = 250
export const COMPARISON_HEIGHT = 6

const NOTHING: Size = { values: 0, bytes: 0, height: 0, spine: 0, below: 0 }

const nameBytes = (side: Operand): number =>
  side.of ? side.of.resource.table.length + side.spec.sqlName.length + (side.inside ? KEY_BYTES : 0) : 0

const timesIn = ({ operator }: Comparison): number => (operator === 'endsWith' ? 2 : 1)

export const comparisonBytes = (node: Comparison): number =>
  40 * timesIn(node) + nameBytes(node.left) + nameBytes(node.right)

function comparisonSize(node: Comparison): Size {
  const values = node.left.of && node.right.of ? 0 : timesIn(node)
  return { values, bytes: comparisonBytes(node), height: COMPARISON_HEIGHT, spine: 0, below: 0 }
}

/** A list is written in halves. */
export const levels = (count: number): number => (count > 1 ? 32 - Math.clz32(count - 1) : 0)

export function listSize(parts: readonly Node[], isAnd = true): Size {
  const total = { values: 0, bytes: 0, height: 0, spine: 0, below: 0 }
  let nested = 0
  for (let index = 0; index < parts.length; index++) {
    const size = sizeOf(parts[index] as Node)
    if (size === NOTHING) continue
    const { values, bytes, height, spine, below } = size
    total.values += values
    total.bytes += bytes
    total.height = Math.max(total.height, height)
    total.spine = Math.max(total.spine, spine)
    total.below = Math.max(total.below, below)
    if (spine) nested++
  }
  total.height += levels(parts.length)
  if (nested) total.spine += levels(isAnd ? nested : nested + 1)
  return total
}

export function sizeOf(node: Node): Size {
  if (typeof node === 'boolean') return NOTHING
  if (node.op === 'compare') return comparisonSize(node)
  if (node.op === 'related') return node.engine.size(node)
  if (node.op === 'rebound') return sizeOf(node.of)
  if (node.op === 'and' || node.op === 'or') return listSize(node.of, node.op === 'and')
  if (node.op !== 'not') return NOTHING
  // Under a negation, a relation also tests that its key can be read.
  const size = sizeOf(node.of)
  const height = size.height + (size.spine ? 2 : 1)
  return { ...size, height, spine: size.spine && height }
}

const nowhere = (): string => ''

function excessOf(node: Node, size: Size, action: ActionModel, isRepeated: boolean): string | undefined {
  const { values, bytes, height, below } = size
  // Only a relation puts anything below.
  const engine = below ? engineOf<RelationEngine>(action.policy.resource as ResourceModel) : undefined
  const room = below && !isRepeated ? RELATED_ROOM : 1
  const most = MAX_COMPARISONS * room
  const along = engine?.along ?? nowhere
  if (values > most) return `over ${most} comparisons${along(node, 'bytes')}. Try .in()`
  if (height > MAX_HEIGHT) return 'and(), or() and not() are nested too deep'
  if (engine?.isTooDeep(node, size, action))
    return `nested too deep${along(node, 'below')}. Follow fewer relations in a row`
  if (bytes > MAX_CONDITION_BYTES * room) return `too much SQL${along(node, 'bytes')}. Follow fewer relations`
}

// Built by hand: simplifying could drop a deny that a write still asks for its reason.
const list = (...of: Node[]): Node => ({ op: 'and', of })

// A write negates `allowed`, so the deny that `strict` adds is as deep as `read` would be as a write's rule.
const measured = (rule: AppliedRule): Node => rule.readable ?? rule.when

function excessIn(
  action: ActionModel,
  isRepeated: boolean,
  assumed: (node: Node) => Node,
): string | undefined {
  const { policy, rules, denies } = action
  const allowed = assumed(action.allowed)
  const decision = list(assumed(policy.tenant), ...denies.map(measured).map(assumed), allowed)
  const size = sizeOf(decision)
  const excess = excessOf(decision, size, action, isRepeated)
  // Without field rules the decision holds each rule whole, unless one that always allows has absorbed the rest.
  const holdsAll = allowed !== true && !rules.some(namesFields)
  if (excess || (holdsAll && size.bytes * rules.length <= MAX_FIELD_BYTES)) return excess
  const fields = action.groups.map((group) =>
    list(
      rules.every((rule) => rule.effect === 'deny' || group.allows.includes(rule)) ||
        any(...group.allows.map(measured).map(assumed)),
      ...group.denies.map(measured).map(assumed),
    ),
  )
  const each = rules.map(measured).map(assumed)
  const found = [...fields, ...each]
    .map((node) => excessOf(node, sizeOf(node), action, isRepeated))
    .find(Boolean)
  // One write holds the decision and the fields, so what the first takes of its further room the second loses.
  const taken = Math.max(0, size.bytes - MAX_CONDITION_BYTES)
  if (found || Math.max(listSize(fields).bytes + taken, listSize(each).bytes) <= MAX_FIELD_BYTES) return found
  return 'too much SQL for its fields. Let more of them share a rule'
}

export function checkSize(action: ActionModel, where: string, isRead: boolean): void {
  // Every write and include repeats `read`, and a sort or a filter repeats the rule of a hidden field.
  const isRepeated = isRead || (action.view && action.rules.some(namesFields))
  // As it stands, an action holds the parts of every kind of caller. Nearly all fit even so.
  if (!excessIn(action, isRepeated, (node) => node)) return
  for (const isMember of [true, false]) {
    for (const isCrossing of [false, true]) {
      const excess = excessIn(action, isRepeated, (node) =>
        fold(node, (leaf) => (leaf === member ? isMember : leaf === crossing ? isCrossing : leaf)),
      )
      if (excess) misuse(`${where} is too big for D1: ${excess}.`)
    }
  }
}
