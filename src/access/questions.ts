// The checks on records that the caller already holds.

import { type Evaluation, evaluationFor, evaluationOf } from '../check/decide.js'
import { openPaths, pick } from '../check/fields.js'
import { objectOf, readChange, resourceOf } from '../check/input.js'
import { isCreate, type Plan, viewOf } from '../check/plan.js'
import { NOT_FOUND, refusalError } from '../check/refusal.js'
import { actionOf } from '../rules/action.js'
import type { ActionModel, PolicyModel } from '../rules/model.js'
import { jsonOf } from '../rules/resource.js'
import type { Row } from '../rules/types.js'
import type { Attempt } from './operation/attempt.js'
import { readable, verdictOf } from './operation/enforce.js'
import { checkCount } from './writes/input.js'

export interface Question {
  readonly args?: unknown
  readonly changes?: unknown
}

export function evaluationIn(
  attempt: Attempt,
  plan: Plan,
  record: unknown,
  { changes }: Question = {},
  isSync?: boolean,
): Evaluation {
  const change =
    changes === undefined ? undefined : readChange(plan, changes, undefined, isCreate(plan.action))
  const evaluation = evaluationFor(plan, attempt, record, change)
  return change && (isSync || !attempt.state.services.db) ? { ...evaluation, isOffline: true } : evaluation
}

export interface JsonRestorer {
  /** The records, each with the hidden keys that it may have lost. That takes one query, and usually none. */
  restored(attempt: Attempt, plans: readonly Plan[], records: readonly unknown[]): Promise<readonly unknown[]>
}

const restored: JsonRestorer['restored'] = async (attempt, plans, records) =>
  jsonOf<JsonRestorer>(plans[0]?.action.policy.resource)?.restored(attempt, plans, records) ?? records

export async function awaitedEvaluation(
  attempt: Attempt,
  plan: Plan,
  record: unknown,
  question?: Question,
): Promise<Evaluation> {
  const [whole] = await restored(attempt, [plan], [record])
  return evaluationIn(attempt, plan, whole, question)
}

export async function openFields(
  attempt: Attempt,
  action: ActionModel,
  record: unknown,
): Promise<ReadonlySet<string>> {
  const plan = attempt.plan(action)
  const evaluation = await awaitedEvaluation(attempt, plan, record)
  const open = () =>
    verdictOf(plan, evaluation) ? new Set<string>() : openPaths(plan, evaluation.row, evaluation)
  return attempt.one(open, evaluation, [plan])
}

export async function filterInput(
  attempt: Attempt,
  action: ActionModel,
  record: unknown,
  input: unknown,
): Promise<Row> {
  return pick(attempt.plan(action), await openFields(attempt, action, record), objectOf(input))
}

export async function redactRecords(
  attempt: Attempt,
  action: ActionModel,
  given: unknown,
): Promise<Row | Row[]> {
  const view = viewOf(attempt.plan(action))
  const records: unknown[] = [given].flat()
  checkCount(records)
  resourceOf(view)
  const shown = await readable(
    attempt,
    view,
    records.map((record) => evaluationIn(attempt, view, record)),
  )
  if (Array.isArray(given)) return shown.filter((row) => row !== undefined)
  if (!shown[0]) throw refusalError(view, NOT_FOUND)
  return shown[0]
}

export async function permissions(
  attempt: Attempt,
  policy: PolicyModel,
  given: unknown,
  names?: readonly string[],
): Promise<unknown> {
  const records: unknown[] = Array.isArray(given) ? given : [given]
  checkCount(records)
  const wanted =
    names ??
    [...policy.actions].flatMap(([name, action]) => (policy.resource && isCreate(action) ? [] : name))
  const plans = wanted.map((name) => attempt.plan(actionOf(policy, name)))
  // Actions that change nothing see the same record, and so share what is found out about it.
  const evaluations = (await restored(attempt, plans, records)).map((record) => {
    const plain = evaluationOf(attempt, {})
    return plans.map((plan) => {
      const evaluation = evaluationIn(attempt, plan, record)
      return plan.action.sets || isCreate(plan.action) ? evaluation : { ...evaluation, known: plain.known }
    })
  })
  const answers = await attempt.each(
    evaluations.flat(),
    plans,
    (evaluation, index) => !verdictOf(plans[index % plans.length] as Plan, evaluation),
  )
  const results = records.map((_, row) =>
    Object.fromEntries(wanted.map((name, index) => [name, answers[row * plans.length + index]])),
  )
  return Array.isArray(given) ? results : results[0]
}
