import { after } from './after.js'
import { ActionCache } from './caches.js'
import { misuse } from './errors.js'
import { columnIn, groupFields, namesFields, pathsOf } from './fields.js'
import type {
  ActionDefinition,
  ActionModel,
  AppliedRule,
  FieldGroup,
  Node,
  PolicyModel,
  Question,
  RuleModel,
  Variable,
} from './model.js'
import { all, any, combine, descend, fold, negate } from './nodes.js'
import { member, signedIn } from './standing.js'
import { onlyIfReadable } from './strict.js'
import type { Row } from './types.js'

/** The part of a condition that holds by virtue of an app-wide role, and so reaches beyond members. */
function byAppRole(node: Node): Node {
  if (typeof node === 'boolean') return false
  if (node.op === 'or') return combine('or', node.of.map(byAppRole))
  if (node.op === 'and') return all(combine('or', node.of.map(byAppRole)), node)
  if (node.op !== 'standing' || node.is !== 'role' || !node.appRoles.length) return false
  return { ...node, roles: node.appRoles, label: undefined }
}

function resolved({ andAfter }: RuleModel, node: Node, replace: Replace, next?: Variable): Node {
  const before = fold(node, replace)
  return andAfter && next ? all(before, after(before, next)) : before
}

function forAudience(rule: RuleModel, replace: Replace, next?: Variable): Node {
  const node = resolved(rule, rule.condition, replace, next)
  const audience = rule.effect === 'deny' ? 'anyone' : (rule.audience ?? 'members')
  if (audience === 'anyone') return node
  if (audience === 'signedIn') return all(signedIn, node)
  if (audience === 'guests') return all(negate(signedIn), node)
  if (audience !== 'members') misuse(".to() takes 'members', 'signedIn', 'anyone' or 'guests'.")
  const beyond = byAppRole(rule.condition)
  if (!beyond) return all(member, node)
  return any(all(member, node), all(negate(member), resolved(rule, beyond, replace, next)))
}

const applied = (rules: readonly RuleModel[], { resource }: PolicyModel, replace: Replace) =>
  rules.map(
    (rule): AppliedRule => ({
      ...rule,
      only: rule.only && pathsOf(rule.only, resource),
      except: rule.except && pathsOf(rule.except, resource),
      when: forAudience(rule, replace, resource?.next),
    }),
  )

export function actionOf(policy: PolicyModel, name: string): ActionModel {
  const { cache, actions } = policy
  const { recent } = cache
  if (recent !== undefined && recent.name === name) return recent
  cache.recent = actions.get(name) ?? unknownAction(policy.name, name, actions.keys())
  return cache.recent
}

export const unknownAction = (policy: string, name: unknown, known: Iterable<string>): never =>
  misuse(`Policy "${policy}" has no action "${String(name)}". It has: ${[...known].join(', ')}.`)

type Replace = Parameters<typeof fold>[1]

/** An allow counts only while it leaves at least one field. */
function leavesAField(rule: AppliedRule, groups: readonly FieldGroup[]): Node {
  const covered = groups.filter((group) => group.allows.includes(rule))
  if (!covered.length) return !namesFields(rule)
  return any(...covered.map((group) => negate(any(...group.denies.map((deny) => deny.when)))))
}

type Decision = Pick<ActionModel, 'denies' | 'allowed' | 'node'>

/** Most actions are never asked about in an isolate's life, so each part is worked out when it is first read. */
export class Action implements ActionModel {
  declare readonly name: string
  declare readonly policy: PolicyModel
  declare readonly written: ActionModel['written']
  declare readonly view: boolean
  declare readonly sets?: Row
  readonly cache = new ActionCache()
  readonly #definition: ActionDefinition
  #rules?: readonly AppliedRule[]
  #decision?: Decision
  #groups?: readonly FieldGroup[]
  #functions?: ActionModel['functions']

  constructor(policy: PolicyModel, name: string, definition: ActionDefinition) {
    this.name = name
    this.policy = policy
    this.written = definition.rules
    this.view = !!definition.view
    this.sets = definition.sets
    this.#definition = definition
  }

  get rules(): readonly AppliedRule[] {
    this.#rules ??= assemble(this.policy, this.name, this.#definition)
    return this.#rules
  }

  get denies(): readonly AppliedRule[] {
    return this.#decided().denies
  }

  get allowed(): Node {
    return this.#decided().allowed
  }

  get node(): Node {
    return this.#decided().node
  }

  #decided(): Decision {
    this.#decision ??= decisionOf(this)
    return this.#decision
  }

  get groups(): readonly FieldGroup[] {
    const { resource } = this.policy
    const use = this.view ? 'read' : this.name === 'update' ? 'update' : 'write'
    this.#groups ??= resource ? groupFields(resource, this.rules, use) : []
    return this.#groups
  }

  get functions(): ActionModel['functions'] {
    this.#functions ??= [...new Set(this.rules.flatMap((rule) => descend(rule.when)))].filter(
      (part) => part.op === 'function',
    )
    return this.#functions
  }
}

function decisionOf(action: ActionModel): Decision {
  const { rules, policy } = action
  const isByField = rules.some(namesFields)
  const denies = rules.filter((rule) => rule.effect === 'deny' && !rule.only)
  const allows = rules.map(
    (rule) =>
      rule.effect === 'allow' && (isByField ? all(rule.when, leavesAField(rule, action.groups)) : rule.when),
  )
  const allowed = combine('or', allows)
  return { denies, allowed, node: all(policy.tenant, ...denies.map((rule) => negate(rule.when)), allowed) }
}

/** An action's rules, each with its audience, and with delegation replaced by what it stands for. */
function assemble(policy: PolicyModel, name: string, definition: ActionDefinition): readonly AppliedRule[] {
  const { names, sibling, itself, read, sets } = definition
  let recursion: Question['recursion']
  const written = applied(definition.rules, policy, (leaf) => {
    if (leaf.op !== 'permits') return leaf
    const { from } = leaf
    if (
      !leaf.policy &&
      names.includes(leaf.action) &&
      from &&
      !from.before &&
      from !== policy.resource?.row
    ) {
      recursion = leaf.recursion
      return itself ? itself(leaf) : leaf
    }
    const target = leaf.policy ? actionOf(leaf.policy, leaf.action) : sibling(leaf.action)
    return leaf.delegate?.(policy, target, from) ?? false
  })
  if (recursion && !itself)
    return assemble(policy, name, { ...definition, itself: recursion(policy, name, definition) })
  const rules = read ? onlyIfReadable(written, read) : written
  if (sets) refuseFieldRules(rules, sets)
  return rules
}

function refuseFieldRules(rules: readonly AppliedRule[], sets: Row): void {
  const fixed = rules
    .flatMap((rule) => (rule.effect === 'deny' ? rule.only : rule.except) ?? [])
    .map(columnIn)
    .find((column) => Object.hasOwn(sets, column))
  if (fixed) misuse(`Field rules do not apply to ${fixed}, which the action sets. Deny the action itself.`)
}
