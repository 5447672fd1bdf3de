import type { ColumnOperand, Comparison, Operand } from '../rules/model.js'
import { isInside, isSought } from '../rules/nodes.js'
import { valueIn } from '../rules/operands.js'
import { type OperatorName, operators } from '../rules/operators.js'
import type { Stored } from '../rules/types.js'
import { type Fragment, fragment, join, type Piece, param } from './fragment.js'
import { everyName } from './permission-names.js'
import { bindingOf, type Rendering } from './rendering.js'
import { jsonSql, type Reading, readingOf, storedSql } from './stored.js'

/** With `$a` and `$b` for the two sides. NULL counts as false. rules/operators.ts has the same for memory. */
const patterns: Record<Exclude<OperatorName, 'within'>, string> = {
  eq: '$a = $b',
  lt: '$a < $b',
  lte: '$a <= $b',
  gt: '$a > $b',
  gte: '$a >= $b',
  in: '$a IN (SELECT _j.value FROM json_each($b) _j)',
  overlaps:
    'EXISTS (SELECT 1 FROM json_each($a) _i WHERE _i.value IN (SELECT _j.value FROM json_each($b) _j))',
  isNull: '$a IS NULL',
  same: '$a COLLATE BINARY IS $b',
  startsWith: 'instr($a, $b) = 1',
  contains: 'instr($a, $b) > 0',
  // The dots keep an empty suffix from turning into substr(a, 0), which is the whole text.
  endsWith: "substr($a || '.', -length($b) - 1) = $b || '.'",
}

const columnSql = ({ of, spec, inside }: ColumnOperand, rendering: Rendering): Piece =>
  bindingOf(of, rendering)(inside ? { ...inside.column, keys: inside.keys } : spec)

export function operandSql(operand: Operand, rendering: Rendering): Piece {
  if (operand.of) return storedSql(operand, columnSql(operand, rendering))
  return param((frame) => {
    const value = valueIn(operand, frame)
    return operand.spec.list ? JSON.stringify(value ?? []) : (value as Stored)
  })
}

const filled = (pattern: string, a: Piece, b: Piece): Fragment =>
  join(pattern.split(/(\$[ab])/).map((part) => (part === '$a' ? a : part === '$b' ? b : part)))

export const applied = (operator: OperatorName, a: Piece, b: Piece): Fragment =>
  operator === 'within' ? everyName(a, applied('in', '_w.name', b)) : filled(patterns[operator], a, b)

export const readingSql = (operand: Operand, rendering: Rendering): Reading =>
  operand.of ? readingOf(operand, columnSql(operand, rendering)) : { value: operandSql(operand, rendering) }

/** `test`, or where one of the values cannot be read, what the rendering makes of doubt. */
export function unlessBad(readings: readonly Reading[], test: Piece, { doubt }: Rendering): Fragment {
  const bad = readings.flatMap((reading) => reading.bad ?? [])
  return bad.length ? fragment`iif(${join(bad, ' OR ')}, ${Number(!!doubt)}, ${test})` : join([test])
}

function compared({ operator, left, nocase }: Comparison, a: Piece, b: Piece): Fragment {
  if (operator === 'same' && left.spec.kind === 'json') return jsonSql(left.spec).same(a, b)
  if (nocase && (operators[operator].searches || left.spec.list))
    return applied(operator, fragment`lower(${a})`, fragment`lower(${b})`)
  // BINARY is left unsaid, because any COLLATE stops SQLite from answering an OR from several indexes.
  return applied(operator, nocase ? fragment`${a} COLLATE NOCASE` : a, b)
}

const isKey = ({ of, spec }: Operand): boolean => !!of && (spec.kind === 'text' || spec.kind === 'integer')

export function comparisonSql(node: Comparison, rendering: Rendering): Fragment {
  const { operator, left, right } = node
  // A column that the write leaves alone is unchanged, whatever it holds.
  if (
    operator === 'same' &&
    left.of &&
    right.of &&
    columnSql(left, rendering) === columnSql(right, rendering)
  )
    return fragment`1`
  const stored = compared(node, operandSql(left, rendering), operandSql(right, rendering))
  const isEquality = operator === 'eq' || operator === 'in'
  const isIndexed = !rendering.doubt && isSought(node)
  // What equals a sound value is sound itself, so the commonest tests need nothing added.
  const isSound = isIndexed && (operator === 'isNull' || (isEquality && !left.spec.storage))
  // A key of another type refers to nothing. To doubt it would cost a relation its index.
  const isJoin =
    rendering.joining &&
    isEquality &&
    !isInside(node) &&
    isKey(left) &&
    (right.of || right.slot !== undefined)
  if (node.asStored || isSound || isJoin) return stored

  const readings = [readingSql(left, rendering), readingSql(right, rendering)] as const
  // SQLite's text functions read a number as text by themselves.
  const read = operators[operator].searches ? stored : compared(node, readings[0].value, readings[1].value)
  if (!isIndexed) return unlessBad(readings, read, rendering)
  // The plain comparison comes first, for the index.
  return fragment`(${stored} AND ${unlessBad(readings, read.sql === stored.sql ? 1 : read, rendering)})`
}
