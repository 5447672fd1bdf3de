import { getTableColumns, is, SQL } from 'drizzle-orm'
import { toCamelCase, toSnakeCase } from 'drizzle-orm/casing'
import { getTableConfig, SQLiteColumn, SQLiteTable } from 'drizzle-orm/sqlite-core'
import { json, timestamp } from '../../access/columns.js'
import { Column, type Columns, type Spec } from '../../rules/columns.js'
import { misuse } from '../../rules/errors.js'
import { type Resource, resource } from '../../rules/resource.js'
import { onUpdateOf, storedValue } from './on-update.js'
import { storedName } from './table-name.js'
import type { ColumnsFrom, Kinds, NameIn, TableOptions } from './types.js'

const kinds: Kinds = {
  SQLiteText: 'text',
  SQLiteTextJson: 'json',
  SQLiteInteger: 'integer',
  SQLiteBoolean: 'boolean',
  SQLiteTimestamp: 'timestamp',
  SQLiteReal: 'real',
  SQLiteNumericNumber: 'real',
}

const casings = { snake_case: toSnakeCase, camelCase: toCamelCase }

function typeOf(column: SQLiteColumn): Spec | undefined {
  const kind = kinds[column.columnType as keyof Kinds] as Spec['kind'] | undefined
  if (kind === 'timestamp')
    return timestamp(Reflect.get(column, 'mode') === 'timestamp' ? 'seconds' : 'milliseconds').spec
  if (kind === 'json') return json().spec
  return kind && { kind, values: column.enumValues?.length ? column.enumValues : undefined }
}

/** What fills the column on a new record, chosen in the order in which Drizzle's own insert does. */
function defaultOf(column: SQLiteColumn, type: Spec, label: string): Partial<Spec> {
  if (column.generated || is(column.default, SQL)) return { generated: true }
  const make = column.default === undefined ? column.defaultFn : () => column.default
  if (!make) return {}
  // Not tried out here: at module scope a Worker has neither randomness nor a clock.
  const fallback = (): unknown => {
    const value: unknown = make()
    if (is(value, SQL))
      misuse(`The default of ${label} is a function that gives SQL. Give it a .default() in \`columns\`.`)
    return storedValue(column, type, value)
  }
  return { fallback }
}

const namesOf = (columns: readonly unknown[]): (string | undefined)[] =>
  columns.map((column) => (is(column, SQLiteColumn) ? column.name : undefined))

/** The names of the key's columns, and of the columns that are unique within a tenant. */
function keysOf(
  table: SQLiteTable,
  tenant?: SQLiteColumn,
): Record<'primary' | 'unique', (string | undefined)[]> {
  const { columns, primaryKeys, uniqueConstraints, indexes } = getTableConfig(table)
  const sets = [
    ...columns.filter((column) => column.isUnique).map((column) => [column]),
    ...uniqueConstraints.map((constraint) => constraint.columns),
    ...indexes.flatMap(({ config }) => (config.unique && !config.where ? [config.columns] : [])),
  ].map((set) => namesOf(set).filter((name) => !tenant || name !== tenant.name))
  return {
    primary: namesOf([
      ...columns.filter((column) => column.primary),
      ...primaryKeys.flatMap((key) => key.columns),
    ]),
    unique: sets.filter((set) => set.length === 1).flat(),
  }
}

/**
 * A resource from a Drizzle table, so that its columns are declared once. Records use the table's property
 * names. A blob, a custom type and a `numeric` that is not in number mode are left out.
 *
 * @example const taskResource = fromTable(tasks, { tenant: 'officeId', owner: 'ownerId', casing: 'snake_case' })
 */
export function fromTable<
  T extends SQLiteTable,
  Types extends Columns = Record<never, never>,
  const Omitted extends NameIn<T> = never,
  R = unknown,
  const Groups = unknown,
>(
  table: T,
  options?: TableOptions<T, Types, Omitted, R, Groups>,
): Resource<ColumnsFrom<T, Types, Omitted>, R, Groups>
export function fromTable(
  table: SQLiteTable,
  options: TableOptions<SQLiteTable, Columns, string, unknown, unknown> = {},
): Resource {
  if (!is(table, SQLiteTable)) misuse('fromTable() takes a table made with sqliteTable().')
  const { tenant, owner, casing, columns: given = {}, omit = [], relations, groups } = options
  if (casing !== undefined && casing !== 'snake_case' && casing !== 'camelCase')
    misuse("`casing` is 'snake_case' or 'camelCase'.")
  const name = storedName(table)
  const own: Record<string, SQLiteColumn> = getTableColumns(table)
  const tenantColumn = typeof tenant === 'string' && tenant !== 'global' ? tenant : undefined
  for (const property of [tenantColumn ?? [], owner ?? [], Object.keys(given), omit].flat()) {
    if (!Object.hasOwn(own, property))
      misuse(`${name} has no property "${property}". It has: ${Object.keys(own).join(', ')}.`)
  }
  const { primary, unique } = keysOf(table, tenantColumn === undefined ? undefined : own[tenantColumn])
  const columns: Columns = {}
  for (const [property, column] of Object.entries(own)) {
    const label = `${name}.${property}`
    const stated = Object.hasOwn(given, property)
      ? ((given as Columns)[property]?.spec ?? misuse(`In \`columns\`, ${label} is not a column type.`))
      : undefined
    const derived = typeOf(column)
    const type = stated ?? derived
    const marks = {
      primary: primary.includes(column.name),
      tenant: property === tenantColumn,
      owner: property === owner,
    }
    if (!type || omit.includes(property)) {
      if (Object.values(marks).includes(true))
        misuse(
          `${label} is a key, the tenant or the owner. Do not omit it, and give it a type in \`columns\`.`,
        )
      continue
    }
    const sqlName = casing && column.keyAsName ? casings[casing](column.name) : column.name
    const spec: Spec = {
      sqlName,
      onUpdate: onUpdateOf(column, { sqlName, ...type }, label),
      nullable: !column.notNull,
      unique: unique.includes(column.name),
      ...marks,
      ...(stated?.fallback || stated?.generated ? {} : defaultOf(column, type, label)),
      ...type,
      // text().length(…) on an enum column must not open it to any text.
      values: type.values ?? (type.kind === 'text' ? derived?.values : undefined),
    }
    columns[property] = new Column(spec)
  }
  return resource(name, columns, {
    tenant: tenantColumn ? undefined : (tenant as 'global'),
    relations,
    groups,
  })
}
