// Most actions are small and flat. One look at such an action as it was written shows that no soundness check could
// fail, so its rules are not even put together until it is first asked about, which in most isolates is never.

import { namesFields, pathsOf } from './fields.js'
import { MAX_FIELD_BYTES } from './limits.js'
import type { Node, Operand, PolicyModel, RuleModel } from './model.js'
import { tenantParent } from './relations.js'
import { AUDIENCES } from './rule.js'
import { comparisonBytes, levels } from './size.js'

// Within these, an action is clear of every limit of size.ts, with the tenant test and its audiences added.
const PLAIN_RULES = 12
const PLAIN_DEPTH = 12
const PLAIN_BYTES = 3000

/** A column of the policy's record, a literal, or a value of its context whose absence cannot grant. */
const isSafe = (operand: Operand, { resource, context }: PolicyModel, negated: boolean): boolean =>
  operand.of
    ? (operand.of.before ?? operand.of) === resource?.row
    : !operand.context || (operand.context === context && !negated)

/** The bytes of a condition's SQL, or Infinity for one that needs a closer look. */
function weigh(node: Node, policy: PolicyModel, negated: boolean, depth: number): number {
  if (typeof node === 'boolean') return 0
  if (depth > PLAIN_DEPTH) return Infinity
  if (node.op === 'compare')
    return isSafe(node.left, policy, negated) && isSafe(node.right, policy, negated)
      ? comparisonBytes(node)
      : Infinity
  // An app-wide role has the condition around it written again, for callers who are not members.
  if (node.op === 'standing') return depth && node.is === 'role' && node.appRoles.length ? Infinity : 0
  if (node.op === 'not') return weigh(node.of, policy, !negated, depth + 1)
  if (node.op !== 'and' && node.op !== 'or') return Infinity
  let bytes = 0
  for (let index = 0; index < node.of.length; index++)
    bytes += weigh(node.of[index] as Node, policy, negated, depth + levels(node.of.length))
  return bytes
}

/** Whether an action with these rules is sure to be sound. False proves nothing. It throws at an unknown field. */
export function isPlain(rules: readonly RuleModel[], policy: PolicyModel): boolean {
  const { resource, context } = policy
  if (
    rules.length > PLAIN_RULES ||
    (resource && (tenantParent(resource) || !resource.tenant !== !context.tenant))
  )
    return false
  let bytes = 0
  // Each group of fields repeats the rules, and each rule that names fields can split every group in two.
  let groups = 2
  for (let index = 0; index < rules.length; index++) {
    const rule = rules[index] as RuleModel
    const isDeny = rule.effect === 'deny'
    if (rule.andAfter || rule.evenIfUnreadable || (rule.audience && !AUDIENCES.includes(rule.audience)))
      return false
    if (namesFields(rule)) {
      if (isDeny) return false
      pathsOf([...(rule.only ?? []), ...(rule.except ?? [])], resource)
      groups *= 2
    }
    bytes += weigh(rule.condition, policy, isDeny, 0)
  }
  return bytes <= PLAIN_BYTES && bytes * groups <= MAX_FIELD_BYTES
}
