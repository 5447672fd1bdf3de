// Values and comparisons, as closures.

import {
  type ColumnOperand,
  type Comparison,
  type Field,
  type Frame,
  NOW,
  type Operand,
  type Variable,
} from '../rules/model.js'
import { valueIn } from '../rules/operands.js'
import { operators } from '../rules/operators.js'
import type { Row, Stored } from '../rules/types.js'
import { isStoredAsText, readColumn } from './record.js'
import { Mistyped } from './stored.js'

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

export interface JsonReader {
  /** Reads the value at an operand's keys, or with none, the whole as text that two equal values share. */
  reader(operand: ColumnOperand): (row: Row) => Stored | readonly Stored[]
}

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
  let read: Evaluate<Stored | readonly Stored[]> = (row) => readColumn(spec, row)
  if (inside || (parsing && spec.kind === 'json')) {
    const readJson = ((inside?.column ?? spec).json as JsonReader).reader(operand)
    read = (row, frame) => readJson(source(row, frame))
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

type Holds = (a: unknown, b: unknown) => boolean

export interface TimeTester {
  /** `holds`, for times in whichever spelling they were stored. */
  test(node: Comparison, holds: Holds): Holds
}

function comparison(node: Comparison, place: Place): Test {
  const { operator, left, right } = node
  const { nulls } = operators[operator]
  const test = operators[operator].test as Holds
  const [readLeft, readRight] = [side(left, node, place), side(right, node, place)]
  const time = (left.spec.time ?? right.spec.time) as TimeTester | undefined
  const plain: Holds = (a, b) => (nulls || (a !== null && b !== null)) && test(a, b)
  const holds = time ? time.test(node, plain) : plain
  return (row, frame, outer) => holds(readLeft(row, frame, outer), readRight(row, frame, outer))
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
