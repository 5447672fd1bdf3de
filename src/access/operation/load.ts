import { type Evaluation, evaluationOf } from '../../check/decide.js'
import { mergedInto, resourceOf } from '../../check/input.js'
import { ambiguousKey, isDeclaredKey, lookup } from '../../check/lookup.js'
import { distinct, type Fact, type Plan } from '../../check/plan.js'
import { decodeStored, markParsed } from '../../check/record.js'
import { settle } from '../../check/settle.js'
import { doubted } from '../../check/stored.js'
import { malformed } from '../../database/failures.js'
import type { Node, ResourceModel } from '../../rules/model.js'
import { all } from '../../rules/nodes.js'
import type { Row } from '../../rules/types.js'
import { assignments } from '../../sql/change.js'
import type { Fragment } from '../../sql/fragment.js'
import { limited, resultColumns, select, tableRendering } from '../../sql/select.js'
import type { Attempt } from './attempt.js'

/** A row from D1 as a record. */
export function recordIn(resource: ResourceModel, raw: Row): Row {
  const row: Row = {}
  for (const field of resource.fields.values()) {
    const value = raw[field.name]
    if (value === undefined) throw malformed()
    row[field.name] = decodeStored(field, value)
    if (field.kind === 'json' && typeof row[field.name] === 'string') markParsed(row)
  }
  return row
}

/** Notes what D1 said of each fact. */
export function learn(evaluation: Evaluation, facts: readonly Fact[], answers?: Row): void {
  for (const [index, fact] of facts.entries()) {
    const answer = (answers?.$ as string | undefined)?.[index]
    if (answer !== '0' && answer !== '1' && answer !== '2') throw malformed()
    evaluation.known.set(fact.id, answer === '2' ? doubted(fact) : answer === '1')
  }
}

/** The record, with what the row's extra column says of the facts. */
export function fromRow(
  attempt: Attempt,
  resource: ResourceModel,
  facts: readonly Fact[],
  raw: Row,
  changes?: Row,
): Evaluation {
  const evaluation = evaluationOf(attempt, recordIn(resource, raw), changes)
  learn(evaluation, facts, raw)
  return evaluation
}

export interface Loaded {
  readonly raw: Row
  /** The record for `plan`, with the change, and as it stands, for whether it may be read. */
  readonly evaluation: Evaluation
  readonly unchanged: Evaluation
}

interface Loading {
  readonly changes?: Row
  readonly writing?: boolean
  readonly filter?: () => Node
  /** Wraps the statement, to select more with it. */
  readonly around?: (statement: Fragment, facts: readonly Node[]) => Fragment
}

/** Reads one record of the tenant with all that the plans need, so that they can be decided in memory. */
export async function load(
  attempt: Attempt,
  plan: Plan,
  view: Plan | undefined,
  key: unknown,
  { changes, writing, filter, around }: Loading,
): Promise<Loaded | undefined> {
  const resource = resourceOf(plan)
  const facts = distinct([...plan.facts, ...(view?.facts ?? [])])
  const statement = await attempt.one(() => {
    const rendering = tableRendering(resource, assignments(plan, changes))
    const columns = resultColumns(
      resource,
      facts.map((fact) => settle(fact, attempt)),
      rendering,
    )
    return select(
      {
        resource,
        rendering,
        rule: settle(plan.tenant, attempt),
        filter: all(lookup(plan, attempt, key, writing), filter?.() ?? true),
      },
      columns,
    )
  })
  const most = isDeclaredKey(plan, key) ? 1 : 2
  const [raw, another] = await attempt.read(around?.(limited(statement, most), facts) ?? statement, most)
  if (another && most > 1) ambiguousKey(plan)
  if (!raw) return undefined
  const unchanged = fromRow(attempt, resource, facts, raw)
  const evaluation = fromRow(attempt, resource, facts, raw, mergedInto(plan, unchanged.row, changes, writing))
  return { raw, evaluation, unchanged }
}
