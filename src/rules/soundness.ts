// What makes a policy a definition error, beyond what its parts check for themselves.
import { checkAbsence } from './absence.js'
import { memo } from './caches.js'
import { misuse } from './errors.js'
import type { ActionModel, ContextModel, Node, Operand, Related, Variable } from './model.js'
import { childrenOf, operandsOf } from './nodes.js'
import { checkSize } from './size.js'
import { checkPlacement } from './standing.js'

// How a condition uses the context's values, as bits. Only a negated one can grant by its absence.
const AFFIRMED = 1
const NEGATED = 2

const negated = (uses: number): number => (uses & AFFIRMED && NEGATED) | (uses & NEGATED && AFFIRMED)

/** The uses of each relation that reads no record but the one it starts from. Delegation repeats these. */
const surveyed = /* @__PURE__ */ memo((_: ContextModel) => new WeakMap<Related, number>())

const whereOf = ({ policy, name }: ActionModel): string => `${policy.name}.${name}`

function useOf(operand: Operand, reach: readonly Variable[], action: ActionModel): number {
  const { of } = operand
  if (of ? !reach.includes(of.before ?? of) : operand.context && operand.context !== action.policy.context)
    misuse(`${whereOf(action)} uses a value from another policy's record or another context.`)
  return !of && operand.context ? AFFIRMED : 0
}

/**
 * Checks that every column belongs to a record that is in reach, and that functions and SQL stand only where they
 * can run. It gives the condition's uses of the context.
 */
function survey(node: Node, reach: readonly Variable[], nested: boolean, action: ActionModel): number {
  if (typeof node === 'boolean') return 0
  if (node.op === 'standing') {
    if (node.is === 'placed') checkPlacement(node.resource, action.policy.context)
    return 0
  }
  if (node.op === 'compare') {
    const uses = useOf(node.left, reach, action) | useOf(node.right, reach, action)
    return node.operator === 'isNull' ? 0 : uses
  }
  if (node.op === 'related') return surveyRelation(node, reach, action)
  if (node.op === 'rebound') return survey(node.of, [node.from.resource.row], true, action)
  if (node.op === 'sql')
    misuse(`${whereOf(action)} holds sql\`\`, which no check in memory can answer. Use custom().`)
  if (node.op === 'function' && node.record && (nested || node.record !== reach[0]))
    misuse(`${whereOf(action)} has a custom() about a related record. Ask it of the policy's own record.`)
  const children = childrenOf(node)
  let uses = 0
  for (let index = 0; index < children.length; index++)
    uses |= survey(children[index] as Node, reach, nested, action)
  return node.op === 'not' ? negated(uses) : uses
}

function surveyRelation(node: Related, reach: readonly Variable[], action: ActionModel): number {
  useOf(node.from, reach, action)
  const known = surveyed(action.policy.context)
  let uses = known.get(node)
  if (uses !== undefined) return uses
  const inner = [...reach, node.child]
  uses = survey(node.link, inner, true, action) | survey(node.where, inner, true, action)
  for (const operand of operandsOf(node)) uses |= useOf(operand, reach, action)
  // Fewer matches can make a count's test true, and so can more.
  if (node.count) uses |= negated(uses)
  if (reach.length === 1) known.set(node, uses)
  return uses
}

export function checkSoundness(action: ActionModel, isRead: boolean): void {
  const { resource, tenant } = action.policy
  const reach = resource ? [resource.row] : []
  let uses = survey(tenant, reach, false, action)
  for (const { when, effect } of action.rules) {
    const own = survey(when, reach, false, action)
    uses |= effect === 'deny' ? negated(own) : own
  }
  checkSize(action, whereOf(action), isRead)
  if (uses & NEGATED) checkAbsence(action, whereOf(action))
}
