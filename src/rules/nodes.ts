import type { Comparison, Leaf, Node, Operand, Related } from './model.js'
import { operators } from './operators.js'

// These run thousands of times in a new isolate, before V8 has compiled anything. There `for … of` and a new
// empty array each cost more than the work itself.
const NONE: readonly never[] = []

export function combine(op: 'and' | 'or', nodes: readonly Node[]): Node {
  const of: Node[] = []
  const decisive = op === 'or'
  for (let index = 0; index < nodes.length; index++) {
    const node = nodes[index] as Node
    if (node === decisive) return decisive
    if (typeof node === 'boolean') continue
    if (node.op === op) {
      for (const part of node.of) if (!of.includes(part)) of.push(part)
    } else if (!of.includes(node)) of.push(node)
  }
  return of.length > 1 ? { op, of } : (of[0] ?? !decisive)
}

export const all = (...nodes: Node[]): Node => combine('and', nodes)
export const any = (...nodes: Node[]): Node => combine('or', nodes)

export const negate = (node: Node): Node =>
  typeof node === 'boolean' ? !node : node.op === 'not' ? node.of : { op: 'not', of: node }

/** The parts of an `and` or an `or`; any other node is its own only part. */
export const partsOf = (op: 'and' | 'or', node: Node): readonly Node[] =>
  typeof node !== 'boolean' && node.op === op ? node.of : [node]

/**
 * Replaces every leaf, and simplifies what is left. It never skips one, so `replace` can check them. A part in
 * which nothing changes stays the same object, and so keeps whatever was worked out for it. `relate`
 * replaces each relation, after what is inside it.
 */
export function fold(node: Node, replace: (leaf: Leaf) => Node, relate?: (node: Related) => Related): Node {
  if (typeof node === 'boolean') return node
  switch (node.op) {
    case 'and':
    case 'or': {
      const of = node.of.map((part) => fold(part, replace, relate))
      return of.every((part, index) => part === node.of[index]) ? node : combine(node.op, of)
    }
    case 'not': {
      const of = fold(node.of, replace, relate)
      return of === node.of ? node : negate(of)
    }
    case 'related': {
      const where = fold(node.where, replace, relate)
      const link = fold(node.link, replace, relate)
      if (where === false && !node.count) return false
      const folded = where === node.where && link === node.link ? node : { ...node, link, where }
      return relate ? relate(folded) : folded
    }
    case 'rebound':
    case 'masked': {
      const of = fold(node.of, replace, relate)
      return typeof of === 'boolean' ? of : of === node.of ? node : { ...node, of }
    }
    default:
      return replace(node)
  }
}

export function childrenOf(node: Node): readonly Node[] {
  if (typeof node === 'boolean') return NONE
  if (node.op === 'related') return [node.link, node.where]
  if (node.op === 'and' || node.op === 'or') return node.of
  return 'of' in node ? [node.of as Node] : NONE
}

function collect(node: Node, found: Exclude<Node, boolean>[]): Exclude<Node, boolean>[] {
  if (typeof node !== 'boolean') found.push(node)
  const children = childrenOf(node)
  for (let index = 0; index < children.length; index++) collect(children[index] as Node, found)
  return found
}

/** The node and everything under it. */
export const descend = (node: Node): Exclude<Node, boolean>[] => collect(node, [])

export function operandsOf(node: Exclude<Node, boolean>): readonly Operand[] {
  if (node.op === 'compare') return [node.left, node.right]
  if (node.op !== 'related') return NONE
  return [...(node.count ? [node.count.than] : []), ...(node.walk?.reads ?? [])]
}

/** A comparison or a function that reads no record, so it can be settled before any SQL is written. */
export const isAboutCaller = (node: Exclude<Node, boolean>): boolean =>
  node.op === 'compare' ? !node.left.of && !node.right.of : node.op === 'function' && !node.record

export const isInside = ({ left, right }: Comparison): boolean =>
  !!((left.of && left.inside) || (right.of && right.inside))

/** Whether an index can answer it, so that SQL also compares the column as it is stored. */
export const isSought = (node: Comparison): boolean =>
  !!operators[node.operator].indexed &&
  !node.left.of !== !node.right.of &&
  !isInside(node) &&
  (node.left.of ? node.left : node.right).spec.kind !== 'json'
