import type { Increment } from './computed.js'

export type Kind = 'text' | 'integer' | 'real' | 'boolean' | 'timestamp' | 'json'
export type TimestampStorage = 'seconds' | 'milliseconds' | 'iso' | 'sqlite'

export interface Spec {
  readonly kind: Kind
  readonly storage?: TimestampStorage
  readonly values?: readonly string[]
  readonly length?: readonly [min: number, max: number]
  readonly list?: boolean
  /** The code that only some types need. Each layer declares its own part, and access/columns.ts brings it. */
  readonly json?: object
  readonly time?: object
  readonly planner?: object
  readonly nullable?: boolean
  readonly primary?: boolean
  readonly unique?: boolean
  readonly tenant?: boolean
  readonly owner?: boolean
  readonly generated?: boolean
  readonly readonly?: boolean
  readonly nocase?: boolean
  readonly sqlName?: string
  readonly fallback?: () => unknown
  readonly onUpdate?: () => unknown
}

type Default<Value, K> = Value | (K extends 'timestamp' ? Date : never)

/** The type of a table's column or of a context attribute. Each method returns a new column. */
export class Column<Value = unknown, K extends Kind | 'list' = Kind | 'list'> {
  /** For the type checker only. */
  declare readonly '~types': { value: Value; kind: K }
  /** @internal */
  declare readonly spec: Spec

  /** @internal */
  constructor(spec: Spec) {
    this.spec = spec
  }

  #with(change: Partial<Spec>): this {
    return new Column({ ...this.spec, ...change }) as this
  }

  /** The column may be NULL. A context attribute may be absent. */
  nullable(): Column<Value | null, K> {
    return this.#with({ nullable: true })
  }

  /**
   * The primary key, or one part of it. A lone integer key is left for SQLite to number. Where it does not, as
   * with `INT PRIMARY KEY` or `WITHOUT ROWID`, give `{ generated: false }`, and input names the key.
   */
  primary(options?: { readonly generated: false }): this {
    return this.#with({ primary: true, generated: options?.generated ?? this.spec.generated })
  }

  /** Unique within a tenant, so `find({ slug })` can look a record up by it. */
  unique(): this {
    return this.#with({ unique: true })
  }

  /** Holds the tenant's id. The library tests it everywhere and stamps it on a new record. */
  tenant(): this {
    return this.#with({ tenant: true })
  }

  /** Stamped with the user's id on a new record. Input may set it only where `.only()` names it. */
  owner(): this {
    return this.#with({ owner: true })
  }

  /** The database fills it in on a new record. Input may set it only where `.only()` names it. */
  generated(): this {
    return this.#with({ generated: true })
  }

  /** Input may set it only where `.only()` names it. */
  readonly(): this {
    return this.#with({ readonly: true })
  }

  /** The value that a new record gets when the input has none. */
  default(value: Default<Value, K> | (() => Default<Value, K>)): this {
    return this.#with({ fallback: typeof value === 'function' ? (value as () => unknown) : () => value })
  }

  /**
   * The value that every update writes, and that a new record gets if it has no default. Input may set the
   * column only where `.only()` names it.
   *
   * @example { updated_at: timestamp('iso').onUpdate(() => new Date()), version: integer().onUpdate(increment(1)) }
   */
  onUpdate(value: (() => Default<Value, K>) | (K extends 'integer' | 'real' ? Increment : never)): this {
    const onUpdate = typeof value === 'function' ? (value as () => unknown) : () => value
    return this.#with({ onUpdate, readonly: true })
  }

  /** The column is `COLLATE NOCASE`: it compares without regard to the case of A to Z. */
  caseInsensitive(): this {
    return this.#with({ nocase: true })
  }

  /** The shortest and longest text that input may hold. */
  length(min: number, max: number): this {
    return this.#with({ length: [min, max] })
  }

  /** The column's name in SQL, where it differs from the property's. */
  named(sqlName: string): this {
    return this.#with({ sqlName })
  }
}

export type Columns = Record<string, Column>
export type ValueOf<C> = C extends { '~types': { value: infer Value } } ? Value : never
export type KindOf<C> = C extends { '~types': { kind: infer K } } ? K : never

/** Text, or with `values`, one of a fixed set. */
export function text<const Value extends string = string>(
  values?: readonly Value[],
): Column<NoInfer<Value>, 'text'> {
  return new Column({ kind: 'text', values })
}

/** A whole number within ±2^53. */
export const integer = (): Column<number, 'integer'> => new Column({ kind: 'integer' })

export const real = (): Column<number, 'real'> => new Column({ kind: 'real' })

/** Stored as 1 or 0, and returned as `true` or `false`. */
export const boolean = (): Column<boolean, 'boolean'> => new Column({ kind: 'boolean' })
