import { compile, Need } from '../check/compile.js'
import { decideAny, isRecord } from '../check/decide.js'
import { type Plan, planOf, type Reason } from '../check/plan.js'
import { NOT_FOUND, refusalError } from '../check/refusal.js'
import { attributesOf } from '../check/values.js'
import { actionOf } from '../rules/action.js'
import type { Shape } from '../rules/context.js'
import { misuse } from '../rules/errors.js'
import { type ActionModel, TENANT } from '../rules/model.js'
import { modelOf } from '../rules/policy.js'
import type { Policy } from '../rules/policy-types.js'
import type { Row } from '../rules/types.js'
import { Attempt } from './operation/attempt.js'
import { type Entry, report } from './operation/audit.js'
import { enforce, verdictOf } from './operation/enforce.js'
import { isRuleFailure } from './operation/function-rules.js'
import { pending } from './operation/perform.js'
import type { AccessState } from './operation/state.js'
import {
  awaitedEvaluation,
  evaluationIn,
  filterInput,
  openFields,
  permissions,
  type Question,
  redactRecords,
} from './questions.js'
import { Scope } from './scope.js'
import type { Access } from './types.js'
import { PendingWrite } from './writes/commit.js'
import type { WriteOptions } from './writes/input.js'
import { type WriteKind, write } from './writes/pipeline.js'
import { type RawStatement, unguarded } from './writes/unguarded.js'

const none: readonly never[] = []

/** `Access`, with the types that the library works in. access-types.ts documents each method. */
class RequestAccess implements Record<keyof Access, unknown> {
  declare readonly state: AccessState

  constructor(state: AccessState) {
    this.state = state
  }

  get user(): Row | null {
    return attributesOf(this.state, 'user')
  }

  get tenant(): unknown {
    return this.state.values[TENANT]
  }

  get roles(): readonly string[] {
    return this.state.standing.roles
  }

  can(policy: Policy, name: string, record?: unknown, options?: Question): boolean {
    const { state } = this
    const plan = planOf(actionOf(modelOf(policy), name), state.standing)
    if (plan.direct && !options && isRecord(record) && !state.services.onDecision) {
      try {
        plan.test ??= compile(plan.node)
        return plan.test(record, state)
      } catch (error) {
        // The general path says what is missing.
        if (!(error instanceof Need)) throw error
      }
    }
    return this.#canInGeneral(plan, record, options)
  }

  #canInGeneral(plan: Plan, record: unknown, options?: Question): boolean {
    const attempt = new Attempt(this.state, options?.args)
    const evaluation = evaluationIn(attempt, plan, record, options, true)
    return this.#answer(
      plan.action,
      record,
      attempt.now(() => verdictOf(plan, evaluation), evaluation),
    )
  }

  canAny(policy: Policy, name: string, options?: Question): boolean {
    const attempt = new Attempt(this.state, options?.args)
    const plan = attempt.plan(actionOf(modelOf(policy), name))
    try {
      return this.#answer(
        plan.action,
        undefined,
        attempt.now(() => decideAny(plan, attempt)),
      )
    } catch (error) {
      if (isRuleFailure(error)) return this.#answer(plan.action, undefined, { code: 'rule_failed' })
      throw error
    }
  }

  #answer(action: ActionModel, about: unknown, reason?: Reason): boolean {
    report(this.state, 'check', { action, about, reason: reason?.code })
    return !reason
  }

  #ask<T>(args: unknown, work: (attempt: Attempt) => Promise<T>, ...entries: Entry[]): Promise<T> {
    return pending(this.state, { via: 'check', entries, args, work })
  }

  allows(policy: Policy, name: string, record?: unknown, options?: Question): Promise<boolean> {
    const entry: Entry = { action: actionOf(modelOf(policy), name), about: record }
    const work = async (attempt: Attempt): Promise<boolean> => {
      const plan = attempt.plan(entry.action)
      const evaluation = await awaitedEvaluation(attempt, plan, record, options)
      entry.reason = (await attempt.one(() => verdictOf(plan, evaluation), evaluation, [plan]))?.code
      return entry.reason === undefined
    }
    return this.#ask(options?.args, work, entry)
  }

  authorize(policy: Policy, name: string, record?: unknown, options?: Question): Promise<unknown> {
    const action = actionOf(modelOf(policy), name)
    const work = async (attempt: Attempt): Promise<unknown> => {
      const plan = attempt.plan(action)
      if (action.policy.resource && (record === null || record === undefined))
        throw refusalError(plan, NOT_FOUND)
      await enforce(attempt, plan, await awaitedEvaluation(attempt, plan, record, options))
      return record
    }
    return pending(this.state, {
      via: 'authorize',
      entries: [{ action, about: record }],
      args: options?.args,
      work,
    })
  }

  authorizeAny(policy: Policy, name: string, options?: Question): Promise<void> {
    const action = actionOf(modelOf(policy), name)
    const work = async (attempt: Attempt): Promise<void> => {
      const reason = await attempt.one(() => decideAny(attempt.plan(action), attempt))
      if (reason) throw refusalError(attempt.plan(action), reason)
    }
    return pending(this.state, { via: 'authorize', entries: [{ action }], args: options?.args, work })
  }

  permissions(
    policy: Policy,
    records?: unknown,
    options?: Question & { actions?: readonly string[] },
  ): Promise<unknown> {
    return this.#ask(options?.args, (attempt) =>
      permissions(attempt, modelOf(policy), records, options?.actions),
    )
  }

  fields(policy: Policy, name: string, record: unknown, options?: Question): Promise<string[]> {
    const action = actionOf(modelOf(policy), name)
    return this.#ask(options?.args, async (attempt) => {
      const open = await openFields(attempt, action, record)
      const columns = [...(action.policy.resource?.fields.keys() ?? [])]
      return columns.flatMap((column) => [...open].filter((path) => path.split('.')[0] === column).sort())
    })
  }

  filterInput(
    policy: Policy,
    name: string,
    record: unknown,
    input: unknown,
    options?: Question,
  ): Promise<Row> {
    const action = actionOf(modelOf(policy), name)
    return this.#ask(options?.args, (attempt) => filterInput(attempt, action, record, input))
  }

  redact(policy: Policy, records: unknown, options?: WriteOptions): Promise<unknown> {
    const action = actionOf(modelOf(policy), options?.action ?? 'read')
    return this.#ask(options?.args, (attempt) => redactRecords(attempt, action, records))
  }

  scope(policy: Policy, name = 'read', options?: Question): Scope {
    if (!modelOf(policy).resource) misuse(`Policy "${policy.name}" has no table to scope.`)
    const action = actionOf(modelOf(policy), name)
    return new Scope(this.state, {
      action,
      args: options?.args,
      filter: true,
      relations: none,
      order: none,
    })
  }

  #write(policy: Policy, name: string, options: WriteOptions = {}, what: WriteKind): Promise<unknown> {
    return write(this.state, { ...what, action: actionOf(modelOf(policy), options.action ?? name), options })
  }

  create(policy: Policy, input: unknown, options?: WriteOptions): Promise<unknown> {
    return this.#write(policy, 'create', options, { kind: 'create', input })
  }

  createMany(policy: Policy, input: unknown, options?: WriteOptions): Promise<unknown> {
    return this.#write(policy, 'create', options, { kind: 'createMany', input })
  }

  update(policy: Policy, key: unknown, input: unknown, options?: WriteOptions): Promise<unknown> {
    return this.#write(policy, 'update', options, { kind: 'update', key, input })
  }

  perform(policy: Policy, name: string, key: unknown, options?: WriteOptions): Promise<unknown> {
    if (!actionOf(modelOf(policy), name).sets)
      misuse(`perform() takes an action defined with sets(), not ${name}.`)
    return this.#write(policy, name, options, { kind: 'update', key, input: {} })
  }

  delete(policy: Policy, key: unknown, options?: WriteOptions): Promise<unknown> {
    return this.#write(policy, 'delete', options, { kind: 'delete', key })
  }

  upsert(policy: Policy, key: unknown, input: unknown, options?: WriteOptions): Promise<unknown> {
    actionOf(modelOf(policy), 'create')
    return this.#write(policy, 'update', { ...options, action: undefined }, { kind: 'upsert', key, input })
  }

  unguarded(statement: RawStatement): Promise<Row[]> {
    return unguarded(this.state, statement)
  }

  batch(writes: readonly unknown[]): Promise<unknown[]> {
    return PendingWrite.batch(this.state, writes)
  }
}

export const accessFor = <S extends Shape>(state: AccessState): Access<S> =>
  new RequestAccess(state) as unknown as Access<S>
