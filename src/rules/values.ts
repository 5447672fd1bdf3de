import { Column, type KindOf, type ValueOf } from './columns.js'
import { type Condition, condition, Testable } from './conditions.js'
import { misuse } from './errors.js'
import type { Node, Operand } from './model.js'
import { all, any, negate } from './nodes.js'
import { compare, constant, labelOf, literal } from './operands.js'
import type { OperatorName } from './operators.js'

/** A column or a context value, on the other side of a comparison. */
export interface Comparable<Family> {
  /** For the type checker only, which prints the name in its errors. */
  readonly '~is a column or a context value of this kind': Family
}

interface Nullable {
  /** The column is NULL, or the context attribute is absent. */
  isNull(): Condition
}

interface Equatable<Literal, Family> extends Comparable<Family>, Nullable {
  eq(other: Literal | Comparable<Family>): Condition
  /** `not(eq)`, so it is true of a NULL column. */
  ne(other: Literal | Comparable<Family>): Condition
}

export interface OrderedValue<Literal, Family = 'scalar'> extends Equatable<Literal, Family> {
  lt(other: Literal | Comparable<Family>): Condition
  lte(other: Literal | Comparable<Family>): Condition
  gt(other: Literal | Comparable<Family>): Condition
  gte(other: Literal | Comparable<Family>): Condition
  in(values: readonly Literal[] | Comparable<'list'>): Condition
  /** `not(in)`, so it is true of a NULL column. */
  notIn(values: readonly Literal[] | Comparable<'list'>): Condition
}

export interface TextValue<Literal = string> extends OrderedValue<Literal> {
  startsWith(text: string | Comparable<'scalar'>): Condition
  endsWith(text: string | Comparable<'scalar'>): Condition
  contains(text: string | Comparable<'scalar'>): Condition
  /** For `text([...])`: this value, or one declared after it. `gte` would go by the alphabet. */
  atLeast(level: Literal | Comparable<'scalar'>): Condition
  /** The same column, compared without regard to the case of A to Z: `title.caseInsensitive().contains(q)`. */
  caseInsensitive(): TextValue<Literal>
}

export interface JsonValue extends Nullable {
  /**
   * A value inside the column, by its keys with dots between, or `''` for the whole. One that is missing or
   * of another type is NULL.
   *
   * @example project.settings.at('plan.name', text()).eq('pro')
   */
  at<C extends Column>(path: string, type: C): ValueFor<C>
}

/** A condition by itself: `deny(task.archived)`. */
export interface BooleanValue extends Equatable<boolean, 'boolean'>, Condition {}

export interface ListValue<Item> extends Comparable<'list'>, Nullable {
  includes(item: Item | Comparable<'scalar'>): Condition
  /** The two lists have an item in common. */
  overlaps(other: readonly Item[] | Comparable<'list'>): Condition
}

export interface Changeable {
  /** The write gives this column another value than it has. */
  changed(): Condition
}

/** What a rule can ask of a column or an attribute of this type. */
export type ValueFor<C> = {
  text: TextValue<NonNullable<ValueOf<C>>>
  integer: OrderedValue<number>
  real: OrderedValue<number>
  boolean: BooleanValue
  timestamp: OrderedValue<Date | NonNullable<ValueOf<C>>, 'timestamp'>
  json: JsonValue
  list: ListValue<NonNullable<ValueOf<C>> extends readonly (infer Item)[] ? Item : never>
}[KindOf<C> & KindOf<Column>]

export const operandFor = (operator: OperatorName, against: Operand, value: unknown): Operand =>
  value instanceof Value ? value.operand : literal(operator, against, value)

/** What every one of the interfaces above is at run time. */
export class Value extends Testable {
  constructor(readonly operand: Operand) {
    super()
  }

  /** A count of related records overrides this. */
  test(operator: OperatorName, other: unknown): Node {
    return compare(operator, this.operand, operandFor(operator, this.operand, other))
  }

  toNode(): Node {
    if (this.operand.spec.kind === 'boolean') return this.test('eq', true)
    return misuse(`${labelOf(this.operand)} is not a condition. Compare it, as with .eq().`)
  }

  eq(other: unknown): Condition {
    return condition(this.test('eq', other))
  }

  ne(other: unknown): Condition {
    return condition(negate(this.test('eq', other)))
  }

  lt(other: unknown): Condition {
    return condition(this.test('lt', other))
  }

  lte(other: unknown): Condition {
    return condition(this.test('lte', other))
  }

  gt(other: unknown): Condition {
    return condition(this.test('gt', other))
  }

  gte(other: unknown): Condition {
    return condition(this.test('gte', other))
  }

  in(values: unknown): Condition {
    return condition(this.test('in', values))
  }

  notIn(values: unknown): Condition {
    return condition(negate(this.test('in', values)))
  }

  startsWith(text: unknown): Condition {
    return condition(this.test('startsWith', text))
  }

  endsWith(text: unknown): Condition {
    return condition(this.test('endsWith', text))
  }

  contains(text: unknown): Condition {
    return condition(this.test('contains', text))
  }

  includes(item: unknown): Condition {
    return condition(compare('in', operandFor('in', this.operand, item), this.operand))
  }

  overlaps(other: unknown): Condition {
    return condition(this.test('overlaps', other))
  }

  atLeast(level: unknown): Condition {
    const levels =
      this.operand.spec.values ?? misuse('atLeast() is for text([...]), which declares an order.')
    const from = (least: unknown): Node => {
      const { value } = literal('eq', this.operand, least)
      return this.test('in', levels.slice(levels.indexOf(value as string)))
    }
    if (!(level instanceof Value)) return condition(from(level))
    const shared = levels.filter((each) => level.operand.spec.values?.includes(each) ?? true)
    return condition(any(...shared.map((each) => all(level.test('eq', each), from(each)))))
  }

  isNull(): Condition {
    return condition(compare('isNull', this.operand, constant(this.operand.spec, null)))
  }

  caseInsensitive(): Value {
    if (!this.operand.of) misuse('caseInsensitive() is for a column.')
    return new Value({ ...this.operand, spec: { ...this.operand.spec, nocase: true } })
  }

  at(path: string, type: Column): Value {
    const { operand } = this
    const keys = path ? path.split('.') : []
    const isPlain =
      type instanceof Column && type.spec.kind !== 'json' && keys.every((key) => /^[\w$ -]+$/.test(key))
    if (!operand.of || operand.spec.kind !== 'json' || !isPlain) {
      misuse("at() takes a json() column's keys and a type, as in .at('plan.name', text()).")
    }
    const { name, sqlName, table } = operand.spec
    return new Value({
      of: operand.of,
      spec: { ...type.spec, name, sqlName, table },
      inside: { column: operand.spec, keys },
    })
  }

  changed(): Condition {
    const { operand } = this
    if (!operand.of?.before)
      misuse("changed() is for the record after a change, the policy's second parameter.")
    return condition(negate(compare('same', { ...operand, of: operand.of.before }, operand)))
  }

  /** Catches `task.budget > 5` and `${user.id}`, which would otherwise quietly mean something else. */
  [Symbol.toPrimitive](): never {
    return misuse(`${labelOf(this.operand)} is a placeholder. Compare it, as with .eq() or .gt().`)
  }
}

/** Refuses a name when the types are bypassed, where a plain object would give `undefined`. */
export const undeclared = (owner: string, name: string, names: readonly string[]): never =>
  misuse(`${owner} has no "${name}". It has: ${names.join(', ')}.`)
