// What relations add to the size of a condition's SQL.

import { memo } from './caches.js'
import { MAX_DEPTH } from './limits.js'
import type { Node, Related, RelationEngine, Size } from './model.js'
import { childrenOf, descend } from './nodes.js'
import { COMPARISON_HEIGHT, listSize, sizeOf } from './size.js'

const WALK_DEPTH = 4
/** What a bulk write and its filter put between a rule and its second copy. */
const BULK_DEPTH = 10

/** Kept, because delegation puts one condition in many places. sql/relations/test.ts writes what this measures. */
export const relationSize = /* @__PURE__ */ memo(
  ({ from, child, link, where, count, walk }: Related): Size => {
    const inner = listSize([link, where])
    const height = count ? COMPARISON_HEIGHT : 2
    return {
      values: inner.values + Number(!!count),
      // A bulk write reads its own table twice, but the relations beyond that once.
      bytes: (inner.bytes + 40) * (child.resource === from.of.resource && !inner.spine ? 2 : 1),
      height,
      spine: height,
      below: Math.max(inner.height, inner.spine + inner.below + (walk ? WALK_DEPTH : 0)),
    }
  },
)

/** About how deep SQLite takes a condition to be. */
export function depthOf(node: Node): number {
  const { height, below } = sizeOf(node)
  return height + below
}

/** How far below a condition its last look at `table` lies. A bulk write puts the whole condition there again. */
function reachOf(node: Node, table?: string): number {
  const further = Math.max(0, ...childrenOf(node).map((child) => reachOf(child, table)))
  if (typeof node === 'boolean' || node.op !== 'related') return further
  const { height, spine } = listSize([node.link, node.where])
  return Math.max(node.child.resource.table === table ? height : 0, further && further + spine)
}

function pathIn(node: Node, measure: 'below' | 'bytes'): string[] {
  const nested = childrenOf(node).filter((child) => sizeOf(child).spine)
  const [most] = nested.sort((a, b) => sizeOf(b)[measure] - sizeOf(a)[measure])
  const rest = most ? pathIn(most, measure) : []
  return typeof node === 'object' && node.op === 'related' && node.kind !== 'manyToMany'
    ? [node.name, ...rest]
    : rest
}

export const along: RelationEngine['along'] = (node, measure) => ` along ${pathIn(node, measure).join(' → ')}`

const isWalk = (node: Exclude<Node, boolean>): boolean => node.op === 'related' && !!node.walk

export const isTooDeep: RelationEngine['isTooDeep'] = (node, { height, below }, { view, policy }) => {
  const depth = height + below
  // A view writes nothing. Every tree is about its own table, and half the room would not hold nested groups too.
  const isTight = 2 * depth + BULK_DEPTH > MAX_DEPTH && !view && !descend(node).some(isWalk)
  const again = isTight ? reachOf(node, policy.resource?.table) : 0
  return depth + (again && BULK_DEPTH + height + again) > MAX_DEPTH
}
