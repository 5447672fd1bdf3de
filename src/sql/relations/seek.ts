// A seek starts from what names the caller, such as their shares, and follows each relation backwards.
// `EXISTS (child WHERE child.fk = t.id AND …)` becomes `t.id IN (SELECT fk FROM child WHERE …)`, at every hop.
import type {
  ColumnOperand,
  Comparison,
  Field,
  Node,
  Related,
  ResourceModel,
  Variable,
} from '../../rules/model.js'
import { all, childrenOf, operandsOf, partsOf } from '../../rules/nodes.js'
import { depthOf } from '../../rules/relation-size.js'
import { tenantField } from '../../rules/relations.js'
import { ownKey } from '../../rules/resource.js'
import { operandSql } from '../comparison.js'
import { render } from '../condition.js'
import { compound, type Fragment, fragment, join, type Piece, quote } from '../fragment.js'
import { bindingOf, type ColumnSql, columnsOf, type Rendering, within } from '../rendering.js'
import { isSeek, isTenantTest, narrow, takesHint } from '../shape.js'
import {
  chainsOf,
  demanded,
  isRelated,
  rowsOfChain,
  selectList,
  type Term,
  termsOf,
  written,
} from './terms.js'

/** A table whose rows are wanted, as a statement names it. */
export interface Table {
  readonly resource: ResourceModel
  readonly columns: ColumnSql
  /** The table of the list itself, and not one on the way to it. */
  readonly isListed?: boolean
}

/** A seek looks rows up by this column. */
export interface Lookup {
  readonly resource: ResourceModel
  readonly by: Field
}

/** One way for an index to find rows. A condition holds for the rows of all its ways together. */
export interface Way extends Lookup {
  /** How few rows it is likely to find. Of the terms of an AND, the one with the highest rank leads. */
  readonly rank: number
  /** What the index answers. With `some`, only a few keys are followed at each hop. */
  lead(some?: boolean): Piece
  readonly rest: readonly Term[]
  /** About how deep SQLite takes the lead to be. */
  readonly depth: number
  /** SQLite needs no hint to find it. */
  readonly isPlain?: boolean
  /** For each hop, from the caller outwards: whether it has more than `most` keys. */
  readonly probes: readonly ((most: number) => Piece)[]
  /** The lookups of the hops before this one. */
  readonly needs: readonly Lookup[]
}

const RANK = { caller: 4, literal: 3, tenant: 2, distinct: 1 }
const SOME = 6
/** What a hop adds to the depth of an expression. */
const HOP_DEPTH = 4

/** Beside a list of keys, the tenant narrows little. */
export const hinted = (term: Term): Fragment =>
  isTenantTest(term.node) ? fragment`likelihood(${written(term)}, 0.05)` : written(term)

export const whereOf = (way: Way, some?: boolean): Piece[] => [
  way.lead(some),
  ...way.rest.map(way.isPlain ? written : hinted),
]

export const depthOfWay = ({ depth, rest }: Way): number =>
  Math.max(depth, depthOf({ op: 'and', of: rest.map(({ node }) => node) }))

const exceeds = (select: Piece) => (most: number) =>
  fragment`EXISTS (SELECT 1 FROM (${select}) LIMIT 1 OFFSET ${most})`

const isIn = (column: Piece, keys: Piece, limit?: number | false): Fragment =>
  narrow(fragment`${column} IN (SELECT * FROM (${keys})${limit ? ` LIMIT ${limit}` : ''})`)

/** Whether the database has an index that starts with the column, the tenant's aside. */
export function hasIndex({ resource, by }: Lookup, ofAllRows?: boolean): Fragment {
  const literal = (name = ''): string => `'${name.replaceAll("'", "''")}' COLLATE NOCASE`
  const tenant = by.tenant ? undefined : tenantField(resource)
  const first = `SELECT name FROM pragma_index_info(_0.name) WHERE name IS NOT ${literal(tenant?.sqlName)} LIMIT 1`
  const indexes = `pragma_index_list(${literal(resource.table)}) _0`
  return fragment`EXISTS (SELECT 1 FROM ${indexes} WHERE ${ofAllRows ? 'NOT _0.partial AND ' : ''}(${first}) = ${literal(by.sqlName)})`
}

/** It speaks of no record but these, so it can be asked before any other is known. */
function isClosed(node: Node, reach: readonly Variable[]): boolean {
  if (typeof node === 'boolean') return true
  if (node.op === 'rebound') {
    const { row, next } = node.from.resource
    return reach.includes(node.from) && isClosed(node.of, [row, next])
  }
  const inner = isRelated(node) ? [...reach, node.child] : reach
  return (
    node.op !== 'masked' &&
    node.op !== 'sql' &&
    (!isRelated(node) || reach.includes(node.from.of)) &&
    operandsOf(node).every(({ of }) => !of || reach.includes(of)) &&
    childrenOf(node).every((child) => isClosed(child, inner))
  )
}

/** The rows of a hop stand in a subquery of their own, so every hop can use one alias. */
function hop(child: Variable, conditions: readonly Node[]) {
  const { columns, fields } = demanded('_1')
  const table: Table = { resource: child.resource, columns }
  const rendering: Rendering = { bindings: new Map([[child, table.columns]]), depth: 1, joining: true }
  const closed = conditions.filter((part) => isClosed(part, [child]))
  const terms = termsOf(all(...closed), rendering)
  const ways = waysOf(terms, table)
  if (!ways) return undefined
  const from = `${quote(child.resource.table)} _1`
  // The keys of the hop before go in a FROM of their own, where the other terms add nothing to their depth.
  const rowsOf = (way: Way, some?: boolean): Fragment => {
    const [lead, ...rest] = whereOf(way, some) as [Piece]
    if (!way.depth || !rest.length) return rowsOfChain({ from: [from], where: [lead, ...rest] })
    const led = fragment`(SELECT ${join(selectList(fields.values(), columnsOf('_1')), ', ')} FROM ${from} WHERE ${lead}) _1`
    return rowsOfChain({ from: [led], where: rest })
  }
  const selects = (list: Piece, some?: boolean): Fragment =>
    compound(
      ways.map((way) => fragment`SELECT ${list} ${rowsOf(way, some)}`),
      'UNION ALL',
    )
  const [key] = ownKey(child.resource)
  const isByKey = ({ by }: Way): boolean => by === key
  return {
    ...table,
    from,
    rendering,
    terms,
    selects,
    /** Without the terms about other records, it finds too many rows. */
    isExact: closed.length === conditions.length,
    depth: HOP_DEPTH + Math.max(...ways.map(depthOfWay)),
    rank: Math.min(...ways.map(({ rank }) => rank)),
    probes: ways.flatMap(({ probes }) => probes),
    // Rows that are fetched by their keys are no more than those keys, which were counted.
    fansOut: ownKey(child.resource).length > 1 || !ways.every((way) => way.probes.length && isByKey(way)),
    needs: ways.flatMap((way) => [...way.needs, ...(isByKey(way) ? [] : [way])]),
  }
}

function related(node: Related, term: Term, { resource, columns }: Table): Way[] | undefined {
  const [tie, ...others] = partsOf('and', node.link) as [Comparison, ...Node[]]
  const rows = hop(node.child, [...others, ...partsOf('and', node.where)])
  if (!rows) return undefined
  const column = fragment`${columns(node.from.spec)}${tie.nocase ? ' COLLATE NOCASE' : ''}`
  const key = rows.columns((tie.left as ColumnOperand).spec)
  return [
    {
      resource,
      by: node.from.spec,
      rank: rows.rank,
      depth: rows.depth,
      lead: (some) => isIn(column, rows.selects(key, some), some && SOME),
      rest: rows.isExact ? [] : [term],
      probes: rows.fansOut ? [...rows.probes, exceeds(rows.selects(1))] : rows.probes,
      needs: rows.needs,
    },
  ]
}

/** A walk backwards: from the records that match, to all those whose steps lead to one. */
function walked(node: Related, term: Term, { resource, columns }: Table): Way[] | undefined {
  const { child, link, from } = node
  const rows = isClosed(link, [child]) && hop(child, partsOf('and', node.where))
  if (!rows) return undefined
  const placed = rows.terms.filter(({ node }) => isTenantTest(node) || (isRelated(node) && node.placing))
  // One column has to tell a record from every other in reach.
  if (ownKey(resource).length > 1 || (resource.key.length > 1 && !placed.length)) return undefined
  const key = rows.columns(from.spec)
  const steps = partsOf('or', link)
    .flatMap((step) => chainsOf(step, rows.rendering, hinted))
    .map((chain) => {
      const where = [
        narrow(fragment`${chain.columns(from.spec)} = _0.k`),
        ...chain.where,
        ...placed.map(hinted),
      ]
      return fragment` UNION SELECT ${key}, 1 ${rowsOfChain({ from: ['_0', ...chain.from.toReversed(), rows.from], where })}`
    })
  const keys = (some?: boolean): Fragment =>
    steps.reduce(
      (start, step) => fragment`${start}${step}`,
      fragment`SELECT * FROM (${rows.selects(fragment`${key}, ${Number(node.walk?.self)}`, some)})`,
    )
  const reached = (some?: boolean): Fragment =>
    fragment`WITH RECURSIVE _0(k, n) AS NOT MATERIALIZED (${keys(some)}) SELECT k FROM _0 WHERE n`
  return [
    {
      resource,
      by: from.spec,
      rank: rows.rank,
      depth: Math.max(rows.depth, HOP_DEPTH + depthOf(link)),
      lead: (some) => isIn(columns(from.spec), reached(some), some && SOME),
      rest: rows.isExact ? [] : [term],
      probes: [...rows.probes, exceeds(rows.selects(1)), exceeds(reached())],
      needs: [...rows.needs, ...backwards(link)],
    },
  ]
}

/** The columns by which a walk's steps are followed backwards. */
function backwards(node: Node): Lookup[] {
  if (isRelated(node) && !node.step) return []
  const inner = childrenOf(node).flatMap(backwards)
  if (!isRelated(node) || ownKey(node.from.of.resource)[0] === node.from.spec) return inner
  return [{ resource: node.from.of.resource, by: node.from.spec }, ...inner]
}

/**
 * A deny through a parent names the rows to leave out, so there is nothing to start from. But it gives one answer
 * for all the rows of one parent, and an index can hop from each distinct reference to the next.
 */
function distinct(term: Term, { from }: Related, table: Table, tenant: readonly Term[]): Way[] {
  const { resource, columns } = table
  const column = columns(from.spec)
  const rowsWith = (test: Piece): Fragment =>
    rowsOfChain({ from: [quote(resource.table)], where: [narrow(test), ...tenant.map(hinted)] })
  const after = (test: string): Fragment =>
    fragment`(SELECT ${column} ${rowsWith(fragment`${column} ${test}`)} ORDER BY 1 LIMIT 1)`
  const lookup = { resource, by: from.spec }
  const isIndexed = hasIndex(lookup, true)
  const hops = fragment`WITH RECURSIVE _0(k) AS NOT MATERIALIZED (SELECT ${after('NOTNULL')} UNION ALL SELECT ${after('> _0.k')} FROM _0 WHERE k NOTNULL) SELECT k FROM _0`
  // With no index, every hop would read the whole table.
  const values = fragment`SELECT * FROM (${hops} LIMIT iif(${isIndexed}, -1, 0)) UNION ALL SELECT * FROM (SELECT DISTINCT ${column} ${rowsWith(1)} LIMIT iif(${isIndexed}, 0, -1))`
  const open = render(
    term.node,
    within(term.rendering, from.of, () => '_0.k'),
  )
  const keys = fragment`SELECT k FROM (${values}) _0 WHERE k NOTNULL AND ${open}`
  const way = { ...lookup, rank: RANK.distinct, depth: HOP_DEPTH + depthOf(term.node), rest: [], needs: [] }
  const probe = (most: number): Piece => fragment`NOT ${isIndexed} OR ${exceeds(hops)(most >> 2)}`
  return [
    { ...way, lead: (some) => isIn(column, keys, some && 1), probes: [probe] },
    { ...way, lead: () => narrow(fragment`${column} ISNULL`), rest: [term], probes: [] },
  ]
}

function pinned(node: Comparison, term: Term, table: Table): Way[] | undefined {
  const [column, value] = node.left.of ? [node.left, node.right] : [node.right, node.left]
  if (!column.of || value.of || column.spec.kind === 'json') return undefined
  const isTenant = isTenantTest(node)
  if (bindingOf(column.of, term.rendering) !== table.columns || (isTenant && table.isListed)) return undefined
  const rank = isTenant ? RANK.tenant : value.slot === undefined ? RANK.literal : RANK.caller
  const isList = node.operator === 'in' && rank === RANK.caller
  const test = render(node, term.rendering)
  const isPlain = !takesHint(node) || (table.isListed && !isList)
  const probe = (most: number): Piece =>
    fragment`json_array_length(${operandSql(value, term.rendering)}) > ${most}`
  return [
    {
      resource: table.resource,
      by: column.spec,
      rank,
      depth: 0,
      isPlain,
      lead: () => (isPlain ? test : narrow(test)),
      rest: [],
      probes: isList ? [probe] : [],
      needs: [],
    },
  ]
}

function waysOfTerm(term: Term, table: Table, tenant: readonly Term[]): Way[] | undefined {
  const { node, rendering } = term
  if (typeof node === 'boolean') return undefined
  if (node.op === 'compare') return isSeek(node) ? pinned(node, term, table) : undefined
  if (node.op === 'or') {
    const branches = node.of.map((part) => waysOf(termsOf(part, rendering), table, tenant))
    return branches.includes(undefined) ? undefined : (branches.flat() as Way[])
  }
  const relation = node.op === 'not' ? node.of : node
  if (!isRelated(relation) || relation.count || bindingOf(relation.from.of, rendering) !== table.columns)
    return undefined
  if (relation === node) return (relation.walk ? walked : related)(relation, term, table)
  const [, ...others] = partsOf('and', relation.link)
  const isOfParent =
    relation.kind === 'belongsTo' && isClosed(all(...others, relation.where), [relation.child])
  return table.isListed && isOfParent ? distinct(term, relation, table, tenant) : undefined
}

const rankOf = (ways: readonly Way[]): number =>
  // Of two that name the caller, a column of the row itself needs no keys.
  Math.min(...ways.map(({ rank, probes }) => rank - (probes.length ? 0.5 : 0)))

/** How to find the rows for which all the terms hold, or nothing if only testing each row can. */
export function waysOf(
  terms: readonly Term[],
  table: Table,
  around: readonly Term[] = [],
): Way[] | undefined {
  const tenant = [...around, ...terms.filter(({ node }) => isTenantTest(node))]
  let best: { term: Term; ways: Way[] } | undefined
  for (const term of terms) {
    const ways = waysOfTerm(term, table, tenant)
    if (ways && (!best || rankOf(ways) > rankOf(best.ways))) best = { term, ways }
  }
  const others = terms.filter((term) => term !== best?.term)
  return best?.ways.map((way) => ({ ...way, rest: [...way.rest, ...others] }))
}
