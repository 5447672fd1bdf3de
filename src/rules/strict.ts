// What `strict: true` means. It is all settled while a policy is defined, so no evaluator knows of it.

import { implies } from './implies.js'
import type { ActionModel, AppliedRule, Node, Operand, PolicyModel, RelationEngine } from './model.js'
import { all, childrenOf, negate } from './nodes.js'
import { labelOf } from './operands.js'
import { engineOf } from './relations.js'

const unrefused = (rules: readonly AppliedRule[]): Node =>
  all(...rules.map((rule) => rule.effect === 'allow' || !!rule.only || negate(rule.when)))

/** The rules, held to records that `read` permits. Where they plainly are already, nothing is added. */
export function onlyIfReadable(rules: readonly AppliedRule[], read: ActionModel): readonly AppliedRule[] {
  const readable = all(unrefused(read.denies), read.allowed)
  const own = unrefused(rules)
  const loose = rules.filter(
    (rule) => rule.effect === 'allow' && !rule.evenIfUnreadable && !implies(all(rule.when, own), readable),
  )
  if (!loose.length) return rules
  if (rules.some((rule) => rule.evenIfUnreadable))
    return rules.map((rule) => (loose.includes(rule) ? { ...rule, when: all(rule.when, readable) } : rule))
  const condition = negate({ op: 'permits', action: 'read', from: read.policy.resource?.row })
  return [...rules, { effect: 'deny', condition, when: negate(readable), readable }]
}

/** The first `text([...])` value that the condition compares by the alphabet. */
function orderedIn(node: Node): Operand | undefined {
  if (typeof node !== 'boolean' && node.op === 'compare') {
    const listed = node.left.spec.values ? node.left : node.right
    return listed.spec.values && /^[lg]t/.test(node.operator) ? listed : undefined
  }
  if (typeof node !== 'boolean' && node.op === 'related') return orderedIn(node.written)
  const children = childrenOf(node)
  let found: Operand | undefined
  for (let index = 0; index < children.length; index++) found ??= orderedIn(children[index] as Node)
  return found
}

/** What makes a strict policy a definition error. `edgepermit check` tells everyone else. */
export function strictMistakes(policy: PolicyModel): string[] {
  const engine = policy.resource && engineOf<RelationEngine>(policy.resource)
  const mistakes: string[] = []
  policy.actions.forEach((action, name) => {
    if (name !== action.name) return
    const ordered = action.written.reduce(
      (found: Operand | undefined, rule) => found ?? orderedIn(rule.condition),
      undefined,
    )
    if (ordered)
      mistakes.push(
        `${policy.name}.${name} orders ${labelOf(ordered)} by the alphabet. Use .atLeast() or .in().`,
      )
    if (engine) mistakes.push(...engine.unjudged(action))
  })
  return mistakes
}
