// Values and comparisons, as closures.

import { type Comparison, type Field, type Frame, NOW, type Operand, type Variable } from '../rules/model.js'
import { isSought } from '../rules/nodes.js'
import { valueIn } from '../rules/operands.js'
import { operators } from '../rules/operators.js'
import { isObject, type Row, type Stored } from '../rules/types.js'
import { isStoredAsText, readColumn, readInside, readJson } from './record.js'
import { Mistyped, mistyped, readTime } from './stored.js'

/** The records that enclose the current one, innermost first. */
interface Outer {
  readonly row: Row
  readonly outer?: Outer
}

export type Evaluate<T> = (row: Row, frame: Frame, outer?: Outer) => T
export type Test = Evaluate<boolean>

/** Where a node stands: `chain` holds the related records around it, innermost first. */
export interface Place {
  readonly chain: readonly Variable[]
  /** Inside another policy's condition, which sees neither this write's changes nor its facts. */
  readonly rebound?: boolean
}

export function reach<T>(of: Variable, { chain }: Place, read: Evaluate<T>): Evaluate<T> {
  const depth = chain.includes(of) ? chain.indexOf(of) : chain.length
  if (!depth) return read
  return (_, frame, outer) => {
    let at = outer as Outer
    for (let step = 1; step < depth; step++) at = at.outer as Outer
    return read(at.row, frame)
  }
}

/** The same text for the same JSON, whatever the order of its keys. */
const canonical = (json: unknown): Stored =>
  json === null
    ? null
    : JSON.stringify(json, (_, part) =>
        isObject(part) ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1))) : part,
      )

export function reader(
  operand: Operand,
  place: Place,
  parsing?: boolean,
): Evaluate<Stored | readonly Stored[]> {
  if (!operand.of) return (_, frame) => valueIn(operand, frame)
  const { spec, of, inside } = operand
  const { name } = spec
  const isNext = of.before && !place.rebound
  const source = (row: Row, { changes }: Frame): Row =>
    isNext && changes?.[name] !== undefined ? changes : row
  if (inside) {
    return reach(of, place, (row, frame) =>
      readInside(spec, readJson(inside.column, source(row, frame), inside.keys)),
    )
  }
  let read: Evaluate<Stored> = (row) => readColumn(spec, row)
  if (parsing && spec.kind === 'json') {
    read = (row, frame) => canonical(readJson(spec, source(row, frame)))
  } else if (isNext) {
    read = (row, frame) => readColumn(spec, source(row, frame))
  } else if (isStoredAsText(spec)) {
    read = (row) => {
      const value = row[name]
      return typeof value === 'string' ? value : readColumn(spec, row)
    }
  } else if (spec.kind === 'boolean') {
    read = (row) => {
      const value = row[name]
      return value === true ? 1 : value === false ? 0 : readColumn(spec, row)
    }
  } else if (spec.kind !== 'json') {
    read = (row) => (Number.isSafeInteger(row[name]) ? (row[name] as number) : readColumn(spec, row))
  }
  return reach(of, place, read)
}

/** SQLite's NOCASE folds A to Z and nothing else. */
const foldCase = (value: unknown): unknown =>
  Array.isArray(value)
    ? value.map(foldCase)
    : (value as string).replace(/[A-Z]+/g, (run) => run.toLowerCase())

/** The commonest tests, each as one closure: a text column against the context, and a flag. */
function shortcut({ operator, left, right, nocase }: Comparison, { chain }: Place): Test | undefined {
  if (operator !== 'eq' || nocase || chain.length || !left.of || left.of.before || left.inside || right.of)
    return undefined
  const { spec } = left
  const { name } = spec
  const { slot } = right
  if (slot !== undefined && spec.kind === 'text') {
    const general = comparison({ op: 'compare', operator, left, right }, { chain })
    return (row, frame) => {
      const stored = row[name]
      const wanted = frame.values[slot]
      if (typeof wanted !== 'string') return general(row, frame)
      return typeof stored === 'string' ? stored === wanted : stored !== null && general(row, frame)
    }
  }
  if (spec.kind !== 'boolean' || right.value !== 1) return undefined
  return (row) => {
    const stored = row[name]
    return typeof stored === 'boolean' ? stored : readColumn(spec, row) === 1
  }
}

/** One side as its operator takes it. What is the same for every record is worked out once. */
function side(operand: Operand, { operator, nocase }: Comparison, place: Place): Evaluate<unknown> {
  const read = reader(operand, place, operator === 'same')
  const folded: Evaluate<unknown> = (row, frame, outer) => {
    const value = read(row, frame, outer)
    return value && foldCase(value)
  }
  const prepare = nocase ? folded : read
  if (operand.of || !(nocase || operand.as)) return prepare
  const { slot } = operand
  let last: { from: unknown; value: unknown } | undefined
  return (row, frame) => {
    if (slot === NOW) frame.values[NOW] ??= Date.now()
    const from = slot === undefined || frame.values[slot]
    if (!last || last.from !== from) last = { from, value: prepare(row, frame) }
    return last.value
  }
}

function asTime({ of, spec }: Operand, value: unknown): unknown {
  const time = of ? readTime(spec, value as Stored) : value
  if (time === undefined) throw mistyped(spec as Field)
  return time
}

function comparison(node: Comparison, place: Place): Test {
  const { operator, left, right } = node
  const { nulls } = operators[operator]
  const test = operators[operator].test as (a: unknown, b: unknown) => boolean
  const [readLeft, readRight] = [side(left, node, place), side(right, node, place)]
  if (!left.spec.storage) {
    return (row, frame, outer) => {
      const a = readLeft(row, frame, outer)
      const b = readRight(row, frame, outer)
      return (nulls || (a !== null && b !== null)) && test(a, b)
    }
  }
  const holds = (a: unknown, b: unknown): boolean => (nulls || (a !== null && b !== null)) && test(a, b)
  const sought = isSought(node)
  return (row, frame, outer) => {
    const [a, b] = [readLeft(row, frame, outer), readRight(row, frame, outer)]
    const [x, y] = [asTime(left, a), asTime(right, b)]
    if (!holds(x, y)) return false
    // An index would pass over this spelling, so no list can be sure of the record.
    if (sought && (x !== a || y !== b) && !holds(a, b)) throw mistyped((left.of ? left : right).spec as Field)
    return true
  }
}

/** A column that the write leaves alone is unchanged, whatever it holds. */
function sameness(node: Comparison, place: Place): Test {
  const test = comparison(node, place)
  const { name } = node.left.spec as Field
  return (row, frame, outer) => {
    try {
      return test(row, frame, outer)
    } catch (error) {
      if (error instanceof Mistyped && (place.rebound || frame.changes?.[name] === undefined)) return true
      throw error
    }
  }
}

export const compileComparison = (node: Comparison, place: Place): Test =>
  shortcut(node, place) ?? (node.operator === 'same' ? sameness : comparison)(node, place)
