import { memo } from '../rules/caches.js'
import type { Field, Node, ResourceModel } from '../rules/model.js'
import { all, descend, partsOf } from '../rules/nodes.js'
import type { Stored } from '../rules/types.js'
import { maskedColumn, render, renderBounds } from './condition.js'
import { compound, connect, type Fragment, fragment, join, type Piece, param, quote } from './fragment.js'
import { type ColumnSql, columnsOf, type Rendering, renderingFor } from './rendering.js'
import { narrow, shaped, split, takesHint } from './shape.js'

/** Each branch of a UNION repeats the rest of the query, and D1 takes 100 KB a statement. */
const MAX_UNION_LENGTH = 50_000

export interface Order {
  readonly field: Field
  readonly descending: boolean
  readonly visible: Node
}

export const tableOf = ({ table }: ResourceModel): string => quote(table)

export const ownColumns = (resource: ResourceModel): ColumnSql => columnsOf(tableOf(resource))

const unchanged = /* @__PURE__ */ memo((resource: ResourceModel) =>
  renderingFor(resource, ownColumns(resource)),
)

/** A table's own rows, as they are and as `changes` would leave them. */
export const tableRendering = (resource: ResourceModel, changes?: ReadonlyMap<string, Piece>): Rendering =>
  changes?.size ? renderingFor(resource, ownColumns(resource), changes) : unchanged(resource)

const columnList = /* @__PURE__ */ memo((resource: ResourceModel): string =>
  [...resource.fields.values()]
    .map((field) => `${ownColumns(resource)(field)} AS ${quote(field.name)}`)
    .join(', '),
)

function factDigit(fact: Node, rendering: Rendering): Fragment {
  // Memory reads a relation's own key for itself.
  const joining = typeof fact !== 'boolean' && fact.op === 'related'
  const { maybe, surely } = renderBounds(fact, { ...rendering, joining })
  return fragment`iif(${maybe}, ${surely ? fragment`iif(${surely}, '1', '2')` : "'1'"}, '0')`
}

/** Whether each fact holds, a digit each, with 2 for doubt. They share one column, because D1 returns at most 100. */
export const factColumn = (facts: readonly Node[], rendering: Rendering): Fragment =>
  fragment`${connect(
    facts.map((fact) => factDigit(fact, rendering)),
    '||',
  )} AS "$"`

/** Every column, then the facts. */
export const resultColumns = (
  resource: ResourceModel,
  facts: readonly Node[],
  rendering: Rendering,
): Piece =>
  facts.length ? fragment`${columnList(resource)}, ${factColumn(facts, rendering)}` : columnList(resource)

export interface Query {
  readonly resource: ResourceModel
  readonly rendering: Rendering
  /** The policy's part, which is shaped for the indexes, and the caller's. */
  readonly rule: Node
  readonly filter: Node
}

/** Finds a query's rows by another way than testing each. Relations and lists of the context carry one. */
export interface Planner {
  /** A FROM clause with the table's name for its alias, in order if there is a limit. */
  rows(query: Query, order: readonly Order[], limit?: number, isCounted?: boolean): Fragment | undefined
  /** A condition for just the query's rows, by which an index finds them. */
  keys(query: Query, columns: ColumnSql): Fragment | undefined
}

export function plannerIn(node: Exclude<Node, boolean>): object | undefined {
  return node.op === 'related' ? node.engine : node.op === 'compare' ? node.right.spec.planner : undefined
}

/** The policy's part of a query. Each form is written when it is first needed, once for all who share the rule. */
class RuleSql {
  readonly planner: Planner | undefined
  #whole?: Fragment
  #branches?: readonly Fragment[]
  #sought?: Fragment

  constructor(
    readonly rule: Node,
    readonly rendering: Rendering,
  ) {
    this.planner = descend(rule).map(plannerIn).find(Boolean) as Planner | undefined
  }

  get whole(): Fragment {
    this.#whole ??= render(shaped(this.rule), this.rendering)
    return this.#whole
  }

  /** The same rows, as conditions that an index each can answer. */
  get branches(): readonly Fragment[] {
    if (this.#branches) return this.#branches
    const { branches, rest } = split(this.rule)
    this.#branches =
      branches.length > 1 ? branches.map((branch) => render(all(branch, rest), this.rendering)) : []
    return this.#branches
  }

  /** The whole, for a query that reads all its rows: it has each branch answered by its index. */
  get sought(): Fragment {
    this.#sought ??= hinted(this.rule, this.rendering) ?? this.whole
    return this.#sought
  }
}

function hinted(rule: Node, rendering: Rendering): Fragment | undefined {
  const { branches, rest } = split(rule)
  if (branches.length < 2) return undefined
  const tests = branches.map((branch) =>
    connect(
      partsOf('and', branch).map((part) =>
        takesHint(part) ? narrow(render(part, rendering)) : render(part, rendering),
      ),
      'AND',
    ),
  )
  return connect([connect(tests, 'OR'), render(rest, rendering)], 'AND')
}

const written = /* @__PURE__ */ memo((rendering: Rendering) =>
  memo((rule: Exclude<Node, boolean>) => new RuleSql(rule, rendering)),
)

const ruleSql = ({ rule, rendering }: Query): RuleSql =>
  typeof rule === 'boolean' ? new RuleSql(rule, rendering) : written(rendering)(rule)

const filterSql = ({ filter, rendering }: Query): Piece =>
  filter === true ? '' : fragment` AND ${render(filter, rendering)}`

/** With a filter of the caller's, SQLite is left to choose between its index and the rule's. */
export const allOf = (query: Query): Fragment =>
  query.filter === true ? ruleSql(query).sought : fragment`${ruleSql(query).whole}${filterSql(query)}`

const rowsOf = (query: Query): Fragment => fragment`FROM ${tableOf(query.resource)} WHERE ${allOf(query)}`

/** An ORDER BY. A UNION's goes by the positions of its columns. */
export function orderBy({ resource, rendering }: Query, order: readonly Order[], ofUnion?: boolean): Piece {
  const terms = order.map(({ field, descending, visible }) => {
    const position = [...resource.fields.values()].indexOf(field) + 1
    const term = ofUnion ? position : maskedColumn(ownColumns(resource)(field), visible, rendering)
    // A UNION keeps each column's own collation, and with a COLLATE would sort every match.
    return fragment`${term}${field.nocase && !ofUnion ? ' COLLATE NOCASE' : ''}${descending ? ' DESC' : ''}`
  })
  return terms.length ? fragment` ORDER BY ${join(terms, ', ')}` : ''
}

/** A SELECT with no LIMIT. `limit` is the one that it will get, if any. */
export function select(query: Query, columns: Piece, order: readonly Order[] = [], limit = 0): Fragment {
  const rule = ruleSql(query)
  const planned = rule.planner?.rows(query, order, limit)
  if (planned) return fragment`SELECT ${columns} ${planned}${limit ? '' : orderBy(query, order)}`
  const filter = filterSql(query)
  const selectOf = (test: Fragment): Fragment =>
    fragment`SELECT ${columns} FROM ${tableOf(query.resource)} WHERE ${test}${filter}`
  // An ordered page over an OR reads more as the table grows. A UNION merges each branch's own ordered index.
  if (limit && order.length && order.every(({ visible }) => visible === true) && rule.branches.length) {
    const sorted = orderBy(query, order, true)
    const union = fragment`${compound(rule.branches.map(selectOf), 'UNION', fragment`${sorted} LIMIT ${limit}`)}${sorted}`
    if (union.sql.length < MAX_UNION_LENGTH) return union
  }
  return fragment`${limit ? selectOf(rule.whole) : fragment`SELECT ${columns} ${rowsOf(query)}`}${orderBy(query, order)}`
}

/** The query as a condition on `columns` that starts from the caller's side, if its rule has such a form. */
export const seeking = (query: Query, columns: ColumnSql): Fragment | undefined =>
  ruleSql(query).planner?.keys(query, columns)

/** SQLite works out a LIMIT before it looks at any row, so each proof is asked even when none matches. */
export const limited = (query: Fragment, limit: number, ...proofs: Piece[]): Fragment =>
  fragment`${query} LIMIT ${param(limit)}${join(proofs.map((proof) => fragment` * (${proof})`))}`

export function counted(query: Query, justOne?: boolean): Fragment {
  const rows = ruleSql(query).planner?.rows(query, [], Number(!!justOne), true) ?? rowsOf(query)
  return justOne ? fragment`SELECT EXISTS (SELECT 1 ${rows}) AS n` : fragment`SELECT count(*) AS n ${rows}`
}

/** One value of a row that arrived as a JSON array. */
export const itemOf = (index: number, alias = '_0'): string => `(${alias}.value->>${index})`

/** Works out a column for each of these rows, in order. */
export const forEachOf = (rows: readonly (readonly Stored[])[], column: Piece): Fragment =>
  fragment`SELECT ${column} FROM json_each(${param(JSON.stringify(rows))}) _0 ORDER BY _0.key`

/** A condition for someone else's query. `proof` is what the caller's roles rest on. */
export const bareCondition = (condition: Piece, proof?: Piece): Fragment =>
  connect(proof ? [condition, proof] : [condition], 'AND')

/** A condition that reads no column would pass in a query of any other table. With one, SQLite refuses. */
export const anchored = (condition: string, column: Piece): string =>
  fragment`(${condition} AND ${column} IS ${column})`.sql
