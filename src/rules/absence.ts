// A missing context value must never be what grants.

import { misuse } from './errors.js'
import type { ActionModel, Node, Operand } from './model.js'
import { all, any, childrenOf, descend, fold, negate, operandsOf } from './nodes.js'
import { assume, member, standingOf } from './standing.js'

/** The first value that `isAbsent` picks and whose absence could turn the condition true. */
function grantingAbsence(
  node: Node,
  isAbsent: (operand: Operand) => boolean,
  negated: boolean,
): Operand | undefined {
  if (typeof node === 'boolean' || node.op === 'standing') return undefined
  if (node.op === 'compare' && (!negated || node.operator === 'isNull')) return undefined
  let found = negated ? operandsOf(node).find(isAbsent) : undefined
  // Fewer matches make `count().lt()` true as `not` does, and `eq` can go either way.
  const count = node.op === 'related' ? node.count?.operator : undefined
  const sense = count === 'eq' || negated !== (node.op === 'not' || !!count?.startsWith('lt'))
  for (const child of childrenOf(node)) {
    found ??= grantingAbsence(child, isAbsent, sense)
    if (count === 'eq') found ??= grantingAbsence(child, isAbsent, false)
  }
  return found
}

/** A declared value's name. The time and the library's own tenant test have none, as neither can be absent. */
const labelOf = (operand: Operand): string | undefined =>
  operand.of || !operand.context ? undefined : operand.label

const isOfUser = (operand: Operand): boolean => !!labelOf(operand)?.startsWith('user.')

export const isTenantValue = (operand: Operand): boolean => labelOf(operand) === 'tenant'

/** Throws if the decision could grant for want of a value that `isAbsent` picks. */
export function refuseAbsence(
  decision: Node,
  isAbsent: (operand: Operand) => boolean,
  where: string,
  advice?: string,
): void {
  const absent = fold(decision, (leaf) =>
    leaf.op === 'compare' && leaf.operator === 'isNull' && isAbsent(leaf.left) ? true : leaf,
  )
  const found = grantingAbsence(absent, isAbsent, false)
  if (!found) return
  const label = labelOf(found)
  misuse(
    `${where} would grant because ${label} is absent. Say what that means with ${advice ?? `${label}.isNull()`}.`,
  )
}

export function checkAbsence(action: ActionModel, where: string): void {
  const { context } = action.policy
  const guest = standingOf(context, [], { hasTenant: true })
  const optional = new Set(
    (context.attributes.some(({ spec }) => spec.nullable) ? action.rules : [])
      .flatMap(({ when }) => descend(when))
      .flatMap(operandsOf)
      .flatMap((operand) => (operand.spec.nullable && labelOf(operand)) || []),
  )
  const fields = action.groups.map(({ allows, denies }) =>
    all(action.node, any(...allows.map((rule) => rule.when)), ...denies.map((rule) => negate(rule.when))),
  )
  for (const decision of [action.node, ...fields]) {
    refuseAbsence(assume(decision, guest), isOfUser, where, 'and(signedIn, …)')
    for (const label of optional) refuseAbsence(decision, (operand) => labelOf(operand) === label, where)
    // A global resource can be asked about with no tenant, by anyone but a member.
    if (action.policy.tenant === true)
      refuseAbsence(
        fold(decision, (leaf) => leaf !== member && leaf),
        isTenantValue,
        where,
      )
  }
}
