import { Need } from '../../check/compile.js'
import { type Evaluation, evaluationOf } from '../../check/decide.js'
import { resourceOf } from '../../check/input.js'
import { type Plan, planOf, type Reason } from '../../check/plan.js'
import { NOT_FOUND, refusalError } from '../../check/refusal.js'
import { doubted, reported } from '../../check/stored.js'
import { transact } from '../../database/contract.js'
import { malformed, toAccessError } from '../../database/failures.js'
import { misuse } from '../../rules/errors.js'
import type { ActionModel, Frame, Node, Standing } from '../../rules/model.js'
import { engineOf } from '../../rules/relations.js'
import type { Database, Row } from '../../rules/types.js'
import { bind, type Fragment } from '../../sql/fragment.js'
import { assertion, provided } from '../../sql/guard.js'
import { limited } from '../../sql/select.js'
import { call } from './function-rules.js'
import { type AccessState, databaseOf, type RoleProof } from './state.js'

/** Thrown when the roles or the credential turn out to have changed. The work is then done again. */
export const STALE = /* @__PURE__ */ Symbol()

/** Relations bring it, and so do roles that differ by tenant. Nothing else needs the database for a check. */
export interface Asker {
  /** Finds out the plans' facts about each of these records, in one query. */
  ask(attempt: Attempt, waiting: readonly Evaluation[], plans: readonly Plan[]): Promise<void>
}

/**
 * One attempt at an operation. It holds on to the standing and the proof that it began with, so that work
 * done under old roles can never pass on the strength of new ones.
 */
export class Attempt implements Frame {
  readonly standing: Standing
  readonly values: Frame['values']
  readonly shared: Map<object, Node | Error> = new Map()
  readonly roleProof: RoleProof | undefined
  /** Set for a write where there are replicas. What it reads before it decides must not be behind. */
  primary: Database | undefined
  /** The roles were read for this very attempt. A replica that lags would deny them for as long as it does. */
  reloaded = false
  /** What its queries rest on besides the roles. Each is 1, or raises a refusal though no row matches. */
  readonly premises: Fragment[] = []

  constructor(
    readonly state: AccessState,
    readonly args?: unknown,
    /** The reasons that statements can raise, by number. The writes of a batch share one list. */
    readonly reasons: (readonly [Plan, Reason])[] = [],
    { standing, roleProof }: Pick<Attempt, 'standing' | 'roleProof'> = {
      standing: state.standing,
      roleProof: state.hooks?.roleProof,
    },
  ) {
    this.standing = standing
    this.values = state.values
    this.roleProof = roleProof
  }

  plan(action: ActionModel): Plan {
    return planOf(action, this.standing)
  }

  /** The number by which a statement raises this refusal. Zero is for stale roles. */
  reason(plan: Plan, reason: Reason): number {
    return this.reasons.push([plan, reason])
  }

  /** Runs statements as one transaction, which first confirms any roles that D1 holds. */
  async run(statements: readonly Fragment[]): Promise<Row[][]> {
    const { roleProof } = this
    if (!roleProof) return this.#send(statements)
    const [proof, ...results] = await this.#send([assertion(roleProof.condition, 0), ...statements])
    if (proof?.[0]?.n !== 1) throw malformed()
    roleProof.confirmed = true
    return results
  }

  /** Runs one SELECT. The roles are confirmed inside it, which costs D1 less than a batch of two. */
  async read(query: Fragment, limit = -1): Promise<Row[]> {
    const { roleProof } = this
    const proof = roleProof && !this.reloaded ? provided(roleProof.condition, 0) : undefined
    // The roles go first, since a premise is judged by them.
    const statement = limited(query, limit, ...(proof ? [proof] : []), ...this.premises.splice(0))
    const [rows] = await this.#send([statement], this.primary)
    if (roleProof) roleProof.confirmed = true
    return rows as Row[]
  }

  async #send(statements: readonly Fragment[], db = databaseOf(this.state)): Promise<Row[][]> {
    const bound = statements.map((statement) => bind(statement, this))
    const outcome = await transact(db, bound)
    if (Array.isArray(outcome)) return outcome
    if (!outcome.raised) throw toAccessError(outcome)
    const [plan, reason] = this.reasons[outcome.raised.reason - 1] ?? []
    if (!plan || !reason) throw STALE
    if (this.roleProof) this.roleProof.confirmed = true
    const mistake = reason.doubted && reported(doubted(reason.doubted))
    if (outcome.raised.hidden) throw refusalError(plan, NOT_FOUND)
    throw mistake || refusalError(plan, reason)
  }

  /** Evaluates without I/O, calling synchronous function rules as they come up. */
  now<T>(evaluate: () => T, evaluation = evaluationOf(this, {})): T {
    for (;;) {
      try {
        return evaluate()
      } catch (need) {
        if (!(need instanceof Need)) throw need
        if (!need.rule && !need.relation) this.standing.perTenant?.unknown()
        if (!need.rule)
          misuse(
            `A rule needs the related records ${need.relation}. Attach them, lists with complete(), or await allows().`,
          )
        if (call(this.state, need, evaluation, this.args, this.primary))
          misuse('A rule is asynchronous, so this has to be awaited.')
      }
    }
  }

  /** Evaluates each record, awaiting function rules. Related records cost one query for all of them. */
  async each<T>(
    evaluations: readonly Evaluation[],
    plans: readonly Plan[],
    evaluate: (evaluation: Evaluation, index: number) => T,
  ): Promise<T[]> {
    const results: T[] = []
    let asked = false
    while (results.length < evaluations.length) {
      const evaluation = evaluations[results.length] as Evaluation
      try {
        results.push(evaluate(evaluation, results.length))
      } catch (need) {
        if (!(need instanceof Need)) throw need
        if (need.rule) await call(this.state, need, evaluation, this.args, this.primary)
        else if (asked) throw malformed()
        else await this.#asker(plans).ask(this, evaluations.slice(results.length), plans)
        asked ||= !need.rule
      }
    }
    return results
  }

  #asker([plan]: readonly Plan[]): Asker {
    return (this.standing.perTenant ?? engineOf(resourceOf(plan as Plan))) as Asker
  }

  async one<T>(
    evaluate: (evaluation: Evaluation) => T,
    evaluation = evaluationOf(this, {}),
    plans: readonly Plan[] = [],
  ): Promise<T> {
    return (await this.each([evaluation], plans, evaluate))[0] as T
  }
}
