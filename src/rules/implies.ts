import { memo } from './caches.js'
import type { Comparison, Node, Operand, Rebound, Related, Variable } from './model.js'
import { member, signedIn } from './standing.js'

/** Inside relations, each side has its own name for one record. */
type Pairs = readonly (readonly [Variable, Variable])[]

const NO_PAIRS: Pairs = []

function isOne(a: Variable, b: Variable, pairs: Pairs): boolean {
  const pair = pairs.find((each) => each[0] === a || each[1] === b)
  return pair ? pair[0] === a && pair[1] === b : a === b
}

/** A flag makes its literal anew wherever it is used, so operands go by what they stand for. */
function isSame(a: Operand, b: Operand, pairs: Pairs): boolean {
  if (!a.of && !b.of)
    return a.value === b.value && a.slot === b.slot && a.offset === b.offset && a.as === b.as
  return !!a.of && !!b.of && a.spec === b.spec && a.inside === b.inside && isOne(a.of, b.of, pairs)
}

function compares(a: Comparison, b: Comparison, pairs: Pairs): boolean {
  if (a.operator !== b.operator || a.nocase !== b.nocase || a.asStored !== b.asStored) return false
  if (!isSame(a.left, b.left, pairs)) return false
  const few = a.right.of ?? a.right.value
  const many = b.right.of ?? b.right.value
  if (a.operator !== 'in' || !Array.isArray(few) || !Array.isArray(many))
    return isSame(a.right, b.right, pairs)
  const listed = new Set(many)
  return few.every((value) => listed.has(value))
}

/** Both lead from one record, and `b` reaches and accepts every record that `a` does. */
function relates(a: Related, b: Related, pairs: Pairs): boolean {
  const isAlike = a.walk ? a.walk.self === b.walk?.self : !b.walk && a.name === b.name && a.step === b.step
  if (!isAlike || a.count || b.count || !isSame(a.from, b.from, pairs)) return false
  const inner: Pairs = [[a.child, b.child], ...pairs]
  return implies(a.link, b.link, undefined, inner) && implies(a.where, b.where, undefined, inner)
}

/** Kept, because a chain of delegation would otherwise be compared again by every way that leads to it. */
const delegates = /* @__PURE__ */ memo((a: Rebound) => memo((b: Rebound): boolean => implies(a.of, b.of)))

/**
 * Whether `b` holds wherever `a` does, going by their shapes alone: quick enough for a definition, so false
 * proves nothing. A part of `b` that `isUnsure` picks follows from nothing.
 */
export function implies(
  a: Node,
  b: Node,
  isUnsure?: (part: Node) => boolean,
  pairs: Pairs = NO_PAIRS,
): boolean {
  if (typeof a === 'boolean' || typeof b === 'boolean') return a === false || b === true
  if (a === b && !isUnsure && !pairs.length) return true
  // Plain loops, as this runs thousands of times in a new isolate, where each closure costs more than its work.
  if (a.op === 'or') {
    for (let at = 0; at < a.of.length; at++) if (!implies(a.of[at] as Node, b, isUnsure, pairs)) return false
    return true
  }
  if (b.op === 'and') {
    for (let at = 0; at < b.of.length; at++) if (!implies(a, b.of[at] as Node, isUnsure, pairs)) return false
    return true
  }
  if (b.op === 'or')
    for (let at = 0; at < b.of.length; at++) if (implies(a, b.of[at] as Node, isUnsure, pairs)) return true
  if (a.op === 'and')
    for (let at = 0; at < a.of.length; at++) if (implies(a.of[at] as Node, b, isUnsure, pairs)) return true
  return a.op === b.op && !isUnsure?.(b) && impliesAlike(a, b, pairs)
}

function impliesAlike(a: Exclude<Node, boolean>, b: Exclude<Node, boolean>, pairs: Pairs): boolean {
  if (a.op === 'not' && b.op === 'not')
    return implies(
      b.of,
      a.of,
      undefined,
      pairs.map(([one, other]) => [other, one]),
    )
  if (a.op === 'compare' && b.op === 'compare') return compares(a, b, pairs)
  if (a.op === 'standing' && b.op === 'standing') {
    if (a.is === 'role' && b.is === 'role') return a.roles.every((role) => b.roles.includes(role))
    if (a.is === 'placed' && b.is === 'placed') return a.resource === b.resource
    return a === b || (a === member && b === signedIn)
  }
  if (!pairs.length && (a === b || ('id' in a && 'id' in b && a.id === b.id))) return true
  if (a.op === 'related' && b.op === 'related') return relates(a, b, pairs)
  return a.op === 'rebound' && b.op === 'rebound' && isOne(a.from, b.from, pairs) && delegates(a)(b)
}
