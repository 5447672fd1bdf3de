import { isTenantValue, refuseAbsence } from '../rules/absence.js'
import { misuse, type Params } from '../rules/errors.js'
import type {
  ActionModel,
  AppliedRule,
  Node,
  PolicyModel,
  Rebound,
  Related,
  Standing,
} from '../rules/model.js'
import { all, any, descend, negate } from '../rules/nodes.js'
import { assume } from '../rules/standing.js'
import type { Test } from './comparison.js'
import { narrowed } from './narrowed.js'

export interface Reason {
  readonly code: string
  readonly params?: Params
  readonly fields?: readonly string[]
  /** The condition that a mistyped value left in doubt. */
  readonly doubted?: Node
  /** The error to throw, where that is no plain refusal. */
  readonly error?: () => Error
}

/** A way to be refused. Memory and SQL both take the first one that holds. */
export interface Refusal extends Reason {
  readonly when: Node
}

/** A condition on related records, which D1 can answer with one column. */
export type Fact = Related | Rebound

/** One action, simplified for one standing. */
export interface Plan {
  readonly action: ActionModel
  readonly standing: Standing
  readonly node: Node
  /** `node` as a closure. The first `can` fills it in, which a plan that only ever lists is spared. */
  test: Test | undefined
  readonly tenant: Node
  /** The rules' refusals, for a record in the tenant. */
  readonly refusals: readonly Refusal[]
  /** When each group of fields is open and when it is not, given that the action is permitted. */
  readonly groups: readonly { readonly paths: readonly string[]; readonly when: Node; readonly shut: Node }[]
  readonly paths: readonly string[]
  /** The rules that hold a function. All of them run, so that their order cannot hide one that throws. */
  readonly calls: readonly Node[]
  readonly facts: readonly Fact[]
  /** False when the standing alone decides, as for all access or a credential narrowed to other actions. */
  readonly ruled: boolean
  /** `test` on the record as given is the whole answer. */
  readonly direct: boolean
}

export function factsIn(node: Node): Fact[] {
  if (typeof node === 'boolean') return []
  if (node.op === 'related' || node.op === 'rebound') return [node]
  return node.op === 'and' || node.op === 'or' || node.op === 'not' ? [node.of].flat().flatMap(factsIn) : []
}

export const distinct = (facts: readonly Fact[]): Fact[] => [
  ...new Map(facts.map((fact) => [fact.id, fact])).values(),
]

function makePlan(action: ActionModel, standing: Standing): Plan {
  const { policy } = action
  if (policy.context !== standing.context) misuse(`Policy "${policy.name}" belongs to another context.`)
  const names = [...policy.actions].flatMap(([name, other]) =>
    other === action ? [name, `${policy.name}.${name}`] : [],
  )
  const offered = !standing.actions || names.some((name) => standing.actions?.includes(name))
  const ruled = offered && !standing.all
  const rules = ruled ? action.rules : []
  const row = policy.resource?.row
  const assumed = new Map(rules.map((rule) => [rule, assume(rule.when, standing, row)]))
  const when = (rule: AppliedRule): Node => assumed.get(rule) ?? false

  const tenant = assume(policy.tenant, standing)
  const allowed = offered && (!!standing.all || assume(action.allowed, standing, row))
  const node = all(tenant, ...action.denies.map((rule) => negate(when(rule))), allowed)
  // With no allow to match, a deny only picks the reason, which is not worth calling the app's code for.
  const isCall = (part: Node): boolean => descend(part).some(({ op }) => op === 'function')
  // Someone who can create nothing is refused before their input is read, so a check gives that reason too.
  const hopeless = (part: Node): boolean =>
    (allowed === false && isCall(part)) || (node === false && isCreate(action))
  const refusals = [
    ...action.denies.map(
      (rule): Refusal => ({ when: when(rule), code: rule.reason ?? 'forbidden', params: rule.params }),
    ),
    { when: negate(allowed), code: 'forbidden' },
  ].filter((refusal) => refusal.when !== false && (refusal.when === true || !hopeless(refusal.when)))

  const live = rules.filter((rule) => rule.effect === 'allow' && when(rule) !== false)
  const groups = action.groups.map(({ paths, allows, denies }) => {
    const open = all(
      live.every((rule) => allows.includes(rule)) || any(...allows.map(when)),
      negate(any(...denies.map(when))),
    )
    return { paths, when: open, shut: negate(open) }
  })
  // Across tenants the context has none, which a definition cannot foresee.
  for (const decision of standing.cross ? [node, ...groups.map((group) => all(node, group.when))] : []) {
    refuseAbsence(decision, isTenantValue, `Across tenants, ${policy.name}.${action.name}`)
  }
  const calls = allowed === false ? [] : rules.map(when).filter(isCall)
  return {
    action,
    standing,
    node,
    test: undefined,
    tenant,
    refusals,
    groups,
    paths: groups.flatMap((group) => group.paths),
    calls,
    ruled,
    facts: distinct([tenant, ...assumed.values(), allowed].flatMap(factsIn)),
    direct: !calls.length && !action.sets && !isCreate(action),
  }
}

/** A function about the record cannot sit in SQL, so such a write is decided in memory first. */
export const needsRecord = (plan: Plan | undefined): boolean =>
  !!plan && !plan.standing.all && plan.action.functions.some((rule) => rule.record)

export const isCreate = (action: ActionModel): boolean => action.policy.actions.get('create') === action

export function planOf(action: ActionModel, standing: Standing): Plan {
  let plan = action.cache.recent as Plan | undefined
  if (plan !== undefined && plan.standing === standing) return plan
  action.cache.plans ??= new WeakMap()
  plan = action.cache.plans.get(standing) as Plan | undefined
  if (!plan) {
    const shared = standing.permissions ? narrowed(action, standing) : standing
    plan = shared === standing ? makePlan(action, standing) : planOf(action, shared)
    action.cache.plans.set(standing, plan)
  }
  action.cache.recent = plan
  return plan
}

export function readPlanOf(policy: PolicyModel, standing: Standing): Plan | undefined {
  const read = policy.actions.get('read')
  return read && planOf(read, standing)
}

/** The plan that says which of this action's records, and which of their fields, the caller may see. */
export function viewOf(plan: Plan): Plan {
  const { view, policy, name } = plan.action
  if (view) return plan
  return (
    readPlanOf(policy, plan.standing) ??
    misuse(`"${policy.name}" has no read action. Add one, or wrap ${name} in view().`)
  )
}
