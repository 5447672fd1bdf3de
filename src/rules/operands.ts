import type { Spec } from './columns.js'
import { accept, convert, expectation } from './convert.js'
import { AccessError, isDefining, misuse } from './errors.js'
import { MAX_LIST } from './limits.js'
import { type Comparison, type Frame, NOW, type Operand, type ValueOperand } from './model.js'
import { type OperatorName, operators } from './operators.js'
import type { Stored } from './types.js'

export const labelOf = (operand: Operand): string =>
  operand.of ? `${operand.of.resource.table}.${operand.spec.name}` : (operand.label ?? 'a value')

export const constant = (spec: Spec, value: Stored | readonly Stored[]): ValueOperand => ({ spec, value })

/** In a policy a bad value is the developer's mistake. In a filter it came with the request. */
function reject(against: Operand, problem: string): never {
  if (isDefining() || !against.of) misuse(`A value for ${labelOf(against)} must be ${problem}.`)
  const { name } = against.spec
  throw new AccessError(400, 'invalid_filter', `${name} must be ${problem}.`, { fields: [name] })
}

/** A query string has only text: for a boolean, for a time as a number, and with a space where a + was sent. */
function fromQuery({ kind }: Spec, value: unknown): unknown {
  if (typeof value !== 'string' || isDefining()) return value
  if (kind === 'boolean' && /^(true|false|0|1)$/.test(value)) return JSON.parse(value)
  if (kind !== 'timestamp') return value
  return /^(0|-?[1-9]\d*)$/.test(value) ? Number(value) : value.replace(/(T[\d:.]{5,32}) /, '$1+')
}

const isEquality = (operator: OperatorName): boolean =>
  operator === 'eq' || operator === 'in' || operator === 'overlaps'

const storedAs = (operator: OperatorName, against: Operand, spec: Spec, item: unknown): Stored =>
  (isEquality(operator) ? accept : convert)(spec, fromQuery(spec, item)) ??
  reject(
    against,
    item === null ? 'given; for NULL use .isNull()' : expectation({ ...spec, length: undefined }),
  )

/** A value written in a rule or a filter, converted to the type of what it is compared with. */
export function literal(operator: OperatorName, against: Operand, value: unknown): ValueOperand {
  const list = operator === 'overlaps' || (operator === 'in' && !against.spec.list)
  const spec = { ...against.spec, list, nullable: false }
  if (!list) return constant(spec, storedAs(operator, against, spec, value))
  if (!Array.isArray(value) || value.length > MAX_LIST) reject(against, `a list of at most ${MAX_LIST}`)
  return constant(
    spec,
    Array.from(value, (item) => storedAs(operator, against, spec, item)),
  )
}

/** A time as a number, in another storage. It may lie beyond the years that a `Date` or text can spell. */
function retime(from: Spec, to: Spec, value: number): Stored {
  const time = from.storage === 'seconds' ? value * 1000 : value
  if (to.storage === 'milliseconds') return time
  if (to.storage === 'seconds') return Math.floor(time / 1000)
  // These sort after and before every time.
  return convert(to, new Date(time)) ?? (time > 0 ? '~' : '')
}

/** A context value in a column's type. One that has no such form, like "07" as an integer, is null. */
function recast(from: Spec, to: Spec, value: Stored): Stored {
  if (from.storage && typeof value === 'number') return retime(from, to, value)
  const stored = convert(to, value)
  if (stored === undefined && /^-?[1-9]\d{15,}$/.test(String(value))) {
    throw new AccessError(403, 'invalid_context', 'An id is an integer beyond 2^53.')
  }
  return stored ?? null
}

/** What a literal or a context value is for this caller. */
export function valueIn(
  operand: ValueOperand,
  { values }: Pick<Frame, 'values'>,
): Stored | readonly Stored[] {
  const { spec, slot, offset, as } = operand
  if (slot === NOW) values[NOW] ??= Date.now()
  const held = (slot === undefined ? operand.value : values[slot]) as Stored | Stored[]
  const value = offset ? (held as number) + offset : held
  if (!as || (typeof value === 'string' && as.kind === 'text')) return value
  if (!Array.isArray(value)) return recast(spec, as, value)
  return value.map((item) => recast(spec, as, item)).filter((item) => item !== null)
}

const familyOf = ({ kind, storage }: Spec): string => (kind === 'real' ? 'integer' : (storage ?? kind))

/** Brings `operand` to the type of `target`. */
function align(operator: OperatorName, operand: Operand, target: Operand): Operand {
  const from = operand.spec
  const to = target.spec
  if (familyOf(from) === familyOf(to)) return operand
  // A value that does not convert equals nothing, which only equality can make sense of.
  const ids = isEquality(operator) && `${from.kind}${to.kind}`.includes('integer')
  const converts = (from.storage && to.storage) || (ids && (from.kind === 'text' || to.kind === 'text'))
  if (operand.of || !converts) {
    misuse(
      `${labelOf(operand)} (${familyOf(from)}) cannot be compared with ${labelOf(target)} (${familyOf(to)}).`,
    )
  }
  return { ...operand, as: to }
}

export function compare(operator: OperatorName, left: Operand, right: Operand = left): Comparison {
  const { searches, nulls } = operators[operator]
  const { kind, list } = left.spec
  const isOfLists = operator === 'overlaps'
  const fits =
    !!list === isOfLists &&
    (kind !== 'json' || operator === 'same') &&
    !!right.spec.list === (isOfLists || operator === 'in')
  if (operator !== 'isNull' && (!fits || (searches && kind !== 'text'))) {
    misuse(`${operator} does not apply to ${labelOf(left)} and ${labelOf(right)}.`)
  }
  const columnOnRight = right.of && !left.of
  const { spec } = columnOnRight ? right : left
  return {
    op: 'compare',
    operator,
    left: columnOnRight ? align(operator, left, right) : left,
    right: columnOnRight ? right : align(operator, right, left),
    nocase: !nulls && spec.kind === 'text' && (spec.nocase || (!!right.of && right.spec.nocase)),
  }
}
