import { memo } from './caches.js'
import { type Condition, condition, nodeOf } from './conditions.js'
import { misuse } from './errors.js'
import type { Node, Related, Variable } from './model.js'
import { negate } from './nodes.js'
import { compare, constant } from './operands.js'
import type { OperatorName } from './operators.js'
import { related } from './relations.js'
import type { ColumnsOf, Relation, Resource } from './resource.js'
import { type Changeable, type Comparable, operandFor, undeclared, Value, type ValueFor } from './values.js'

/** Stands for a record of `R`, as `permits` and `custom` take it. */
export interface Placeholder<R, Needs = never> {
  /** For the type checker only, which prints the name in its errors. */
  readonly '~is the record in a rule, or a relation to one record': { resource: R; needs: Needs }
}

/** A record's columns, as a filter sees them. */
export type ColumnValues<R extends Resource, Extra = unknown> = {
  readonly [K in keyof ColumnsOf<R>]: ValueFor<ColumnsOf<R>[K]> & Extra
}

export type TargetOf<Rel> =
  Rel extends Relation<'one' | 'many', () => infer Target extends Resource, unknown> ? Target : never

/** A record in a rule: its columns and its relations. */
export type RuleRecord<R extends Resource, Extra = unknown> = ColumnValues<R, Extra> &
  Placeholder<R> & {
    readonly [K in keyof R['~types']['relations']]: R['~types']['relations'][K] extends Relation<
      'one',
      unknown,
      unknown
    >
      ? One<TargetOf<R['~types']['relations'][K]>, K>
      : Many<
          R['~types']['relations'][K] extends Relation<'many', 'self', unknown>
            ? R
            : TargetOf<R['~types']['relations'][K]>,
          K
        >
  }

export type NextRecord<R extends Resource> = RuleRecord<R, Changeable>

type Where<R extends Resource, Needs> = (record: RuleRecord<R>) => Condition<Needs>
/** A relation inside another is attached to that one's records, so only the outer name is asked for. */
type Via<Name, Needs> = Condition<Name | Exclude<Needs, string>>

export interface One<R extends Resource, Name> extends Placeholder<R, Name> {
  /** The record exists, in this tenant, and the condition holds for it. */
  matches<Needs = never>(where: Where<R, Needs>): Via<Name, Needs>
  exists(): Condition<Name>
}

export interface Many<R extends Resource, Name> {
  some<Needs = never>(where?: Where<R, Needs>): Via<Name, Needs>
  /** True when there are no related records. */
  every<Needs = never>(where: Where<R, Needs>): Via<Name, Needs>
  none<Needs = never>(where?: Where<R, Needs>): Via<Name, Needs>
  /** @example task.comments.count().lt(100) */
  count<Needs = never>(
    where?: Where<R, Needs>,
  ): Record<
    'eq' | 'ne' | 'lt' | 'lte' | 'gt' | 'gte',
    (than: number | Comparable<'scalar'>) => Via<Name, Needs>
  >
}

class Count extends Value {
  constructor(readonly counted: Related) {
    super({ ...constant({ kind: 'integer' }, null), label: `the count of ${counted.name}` })
  }

  override test(operator: OperatorName, other: unknown): Node {
    const { right } = compare(operator, this.operand, operandFor(operator, this.operand, other))
    return { ...this.counted, id: {}, count: { operator, than: right } }
  }
}

type Callback = (record: unknown) => unknown

export class RelationValue {
  constructor(
    readonly parent: Variable,
    readonly name: string,
  ) {}

  #where(given: Callback[], negated = false): Related {
    return related(this.parent, this.name, (child) => {
      // An argument that is there but undefined is a mistake, not "any record".
      const node = given.length ? nodeOf(given[0]?.(recordFor(child))) : true
      return negated ? negate(node) : node
    })
  }

  some(...where: Callback[]): Condition {
    return condition(this.#where(where))
  }

  matches(where: Callback): Condition {
    return this.some(where)
  }

  exists(): Condition {
    return this.some()
  }

  none(...where: Callback[]): Condition {
    return condition(negate(this.#where(where)))
  }

  every(where: Callback): Condition {
    return condition(negate(this.#where([where], true)))
  }

  count(...where: Callback[]): Value {
    return new Count(this.#where(where))
  }
}

/** Registered, since the command loads policies with a copy of the library. */
export const VARIABLE = /* @__PURE__ */ Symbol.for('edgepermit.variable')

/** It holds the members that have been read. */
type Target = { readonly [VARIABLE]: Variable; [name: string]: unknown }

const namesIn = ({ [VARIABLE]: { resource } }: Target): string[] => [
  ...resource.fields.keys(),
  ...Object.keys(resource.relations),
]

/** A rule reads few of a record's columns and relations, so each is made when it is first read. */
const members: ProxyHandler<Target> = {
  get(target, name) {
    if (typeof name === 'symbol' || Object.hasOwn(target, name)) return target[name as string]
    const of = target[VARIABLE]
    const { fields, relations, table } = of.resource
    const spec = fields.get(name)
    if (!spec && !Object.hasOwn(relations, name)) undeclared(table, name, namesIn(target))
    target[name] = spec ? new Value({ of, spec }) : relations[name]?.engine.placeholder(of, name)
    return target[name]
  },
  has: (target, name) => namesIn(target).includes(name as string),
  ownKeys: namesIn,
  getOwnPropertyDescriptor: (target, name) =>
    namesIn(target).includes(name as string) ? { enumerable: true, configurable: true } : undefined,
}

/** The object that a rule's callback gets for a record. */
export const recordFor = /* @__PURE__ */ memo(
  (of: Variable): object => new Proxy({ [VARIABLE]: of }, members),
)

export const variableOf = (record: unknown): Variable =>
  (record as { [VARIABLE]?: Variable } | undefined)?.[VARIABLE] ??
  misuse("Expected the record that the policy's callback was given.")
