import { Column, type Columns, type KindOf, type ValueOf } from './columns.js'
import { misuse } from './errors.js'
import { MAX_COLUMNS } from './limits.js'
import type { Field, ResourceModel, Variable } from './model.js'
import type { Plain } from './types.js'

/** `Target` is a function that returns a resource. It stays uncalled, so two resources can name each other. */
export interface Relation<Kind extends 'one' | 'many' = 'one' | 'many', Target = unknown, Own = string> {
  /** For the type checker only. */
  readonly '~types': { kind: Kind; target: Target; own: Own }
}

/** A table, as policies see it. */
export interface Resource<C extends Columns = Columns, R = unknown, Groups = unknown> {
  readonly table: string
  /** For the type checker only. */
  readonly '~types': { columns: C; relations: R; groups: Groups }
  /** @internal */
  readonly model: ResourceModel
}

export type ColumnsOf<R extends Resource> = R['~types']['columns']

/** A whole record of a resource: `RecordOf<typeof tasks>`. */
export type RecordOf<R extends Resource> = Plain<{
  -readonly [K in keyof ColumnsOf<R>]: ValueOf<ColumnsOf<R>[K]>
}>

type Loosely<C> = {
  text: string | number
  integer: number | string
  real: number
  boolean: boolean | number
  timestamp: Date | string | number
  json: unknown
  list: never
}[KindOf<C> & KindOf<Column>]

/** Some of a record's columns, from any source: a scope, a raw query, a query builder or a URL. */
export type Values<R extends Resource> = {
  readonly [K in keyof ColumnsOf<R>]?: Loosely<ColumnsOf<R>[K]> | null
}

export interface ResourceOptions<C, R, Groups> {
  /** For a table with no tenant column: the `belongsTo` that leads to its tenant, or `'global'`. */
  readonly tenant?: 'global' | { readonly through: NoInfer<keyof R & string> }
  readonly relations?: R & Record<string, Relation<'one' | 'many', unknown, NoInfer<keyof C>>>
  /** Names for sets of fields, to use in `.only()` and `.except()`. */
  readonly groups?: Groups & Record<string, readonly NoInfer<PathOf<C>>[]>
}

/** The keys of a JSON value, as far as its type tells them and to a depth of three. */
type KeysIn<T, Depth extends unknown[] = []> = unknown extends T
  ? string
  : Depth['length'] extends 3
    ? string
    : T extends readonly unknown[]
      ? never
      : T extends object
        ? { [K in keyof T & string]: K | `${K}.${KeysIn<T[K], [...Depth, K]>}` }[keyof T & string]
        : never

/** A column's name, or a key inside a JSON column. */
export type PathOf<C> = {
  [K in keyof C & string]: K | (KindOf<C[K]> extends 'json' ? `${K}.${KeysIn<ValueOf<C[K]>>}` : never)
}[keyof C & string]

/** Names go into SQL between double quotes, and the library's own aliases start with `_` and a digit or `$`. */
export function identifier(name: string): string {
  if (typeof name === 'string' && /^(?!_\d|__proto__$)[^"?$.\0]{1,128}$/.test(name)) return name
  return misuse(`"${name}" cannot name a table or a column.`)
}

/** Whether the column holds another record's key. SQLite would number it all the same, and so pick a stranger. */
function refersBy(relations: ResourceModel['relations'], column: string): boolean {
  return Object.values(relations).some(({ kind, from, to, target }) => {
    if (kind !== 'belongsTo' || from !== column) return false
    try {
      return to === undefined || !!(target as () => Resource)().model.fields.get(to)?.primary
    } catch {
      // A target that is declared further down is a child that points here.
      return false
    }
  })
}

/**
 * Declares a table: its columns, its primary key and how it belongs to a tenant.
 *
 * @example
 * const tasks = resource('tasks', { id: integer().primary(), office_id: text().tenant(), title: text() })
 */
export function resource<C extends Columns, R = unknown, const Groups = unknown>(
  table: string,
  columns: C,
  options: ResourceOptions<C, R, Groups> = {},
): Resource<C, R, Groups> {
  const { relations = {}, groups = {} } = options as Partial<ResourceModel>
  const names = Object.keys(columns)
  const keyCount = names.filter((name) => columns[name]?.spec?.primary).length
  const fields = new Map<string, Field>()
  const list = names.map((name): Field => {
    const column = columns[name]
    if (!(column instanceof Column) || column.spec.list) misuse(`${table}.${name} is not a column type.`)
    const { spec } = column
    const rowid = spec.primary && keyCount === 1 && spec.kind === 'integer' && !spec.fallback
    const generated = spec.generated ?? (rowid && !spec.owner && !refersBy(relations, name))
    const guarded = generated || spec.readonly || spec.owner || (spec.primary && !!spec.fallback)
    const sqlName = spec.sqlName === undefined ? name : identifier(spec.sqlName)
    const field = { ...spec, name: identifier(name), sqlName, table, generated, guarded }
    fields.set(name, field)
    return field
  })
  const tenants = list.filter((field) => field.tenant)
  if (!keyCount) misuse(`${table} needs a .primary() column.`)
  if (fields.size > MAX_COLUMNS) misuse(`${table} can declare at most ${MAX_COLUMNS} columns.`)
  if (tenants.length > (options.tenant ? 0 : 1))
    misuse(`${table} says more than once how it belongs to a tenant.`)
  const clash = Object.keys({ ...relations, ...groups }).find((name) => fields.has(name))
  if (clash) misuse(`${table}.${clash} is a column, so it cannot also name a relation or a group.`)

  const model = {
    table: identifier(table),
    fields,
    key: list.filter((field) => field.primary),
    tenant: options.tenant || tenants[0],
    relations,
    groups,
  } as unknown as ResourceModel
  const row: Variable = { resource: model }
  Object.assign(model, { row, next: { resource: model, before: row } })
  return { table, model } as Resource<C, R, Groups>
}

export const fieldOf = ({ table, fields }: ResourceModel, name: string): Field =>
  fields.get(name) ?? misuse(`${table} has no column "${name}".`)

/** The primary key without the tenant column, which the library supplies. */
export function ownKey({ key }: ResourceModel): readonly Field[] {
  return key.length > 1 ? key.filter((field) => !field.tenant) : key
}

/** The code that a resource's JSON columns carry. With none there is none, and nothing for it to do. */
export const jsonOf = <Engine>(resource?: ResourceModel): Engine | undefined =>
  [...(resource?.fields.values() ?? [])].find(({ json }) => json)?.json as Engine | undefined
