import type { Comparison, Node } from '../rules/model.js'
import { all, any, isInside, partsOf } from '../rules/nodes.js'
import { type Fragment, fragment, type Piece } from './fragment.js'

/** Each branch takes a tenant parameter of its own, and a filter has 100. */
const MAX_BRANCHES = 13

export const isSeek = (node: Node): boolean =>
  typeof node !== 'boolean' &&
  node.op === 'compare' &&
  (node.operator === 'eq' || node.operator === 'in' || node.operator === 'isNull') &&
  !node.left.of !== !node.right.of &&
  !isInside(node)

export const isTenantTest = (node: Node): boolean =>
  typeof node !== 'boolean' && node.op === 'compare' && !node.right.of && node.right.label === 'tenant'

/**
 * Splits off an OR whose every branch an index could answer, and gives each branch its own tenant test.
 * Left outside the OR, or sharing one parameter, the tenant test makes SQLite read the tenant's every row.
 */
export function split(node: Node): { branches: Node[]; rest: Node } {
  const parts = partsOf('and', node)
  const choice = parts.find((part) => {
    const branches = partsOf('or', part)
    return (
      branches.length > 1 &&
      branches.length <= MAX_BRANCHES &&
      branches.every((branch) => partsOf('and', branch).some(isSeek))
    )
  })
  if (!choice) return { branches: [node], rest: true }
  const tenant = parts.filter(isTenantTest)
  return {
    branches: partsOf('or', choice).map((branch) => all(...tenant, branch)),
    rest: all(...parts.filter((part) => part !== choice && !tenant.includes(part))),
  }
}

/** The same condition, in the shape that reads the fewest rows. */
export function shaped(node: Node): Node {
  const { branches, rest } = split(node)
  return all(any(...branches), rest)
}

/**
 * Tells SQLite that few rows pass. Without statistics it takes a tenant for ten rows and prefers that index to
 * any other. With them, it takes a flag to be set on half the rows.
 */
export const narrow = (test: Piece): Fragment => fragment`likelihood(${test}, 0.000001)`

/** A time is compared in two steps, which a hint around both would hide from the index. */
export const takesHint = (node: Node): boolean =>
  isSeek(node) && !isTenantTest(node) && !(node as Comparison).left.spec.storage
