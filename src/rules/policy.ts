import { Action, unknownAction } from './action.js'
import { PolicyCache } from './caches.js'
import { Increment } from './computed.js'
import { usingAll } from './conditions.js'
import { accept, expectation } from './convert.js'
import { at, misuse } from './errors.js'
import type {
  ActionDefinition,
  ActionModel,
  BaseModel,
  ContextModel,
  PolicyModel,
  ResourceModel,
  RuleModel,
} from './model.js'
import { isPlain } from './plain.js'
import type { BaseRules, DefinePolicy, Policy } from './policy-types.js'
import { recordFor } from './records.js'
import { inTenant } from './relations.js'
import { fieldOf, type Resource } from './resource.js'
import { rulesOf } from './rule.js'
import { checkSoundness } from './soundness.js'
import { strictMistakes } from './strict.js'
import { isObject, type Row } from './types.js'

const STANDARD = ['read', 'create', 'update', 'delete']

const overlap = (a: readonly string[], b: readonly string[]): boolean => a.some((name) => b.includes(name))

/** An action as it was written, or the name of the one that it is an alias of. */
type Written = Pick<ActionDefinition, 'rules' | 'view' | 'sets'> | string

function readDefinition(given: unknown): Written {
  if (!isObject(given) || !('alias' in given || 'rules' in given)) return { rules: rulesOf(given) }
  return 'alias' in given ? String(given.alias) : { ...given, rules: rulesOf(given.rules) }
}

type Define = (...records: object[]) => unknown

function readAll(name: string, resource: ResourceModel | undefined, define: Define): Map<string, Written> {
  const given = resource ? define(recordFor(resource.row), recordFor(resource.next)) : define()
  if (!isObject(given) || given instanceof Promise)
    misuse(`Policy "${name}" must return an object of actions.`)
  const definitions = new Map<string, Written>()
  for (const action of Object.keys(given))
    definitions.set(action, at(`${name}.${action}`, readDefinition, given[action]))
  return definitions
}

const baseRules = (base: readonly BaseModel[], names: readonly string[]): RuleModel[] =>
  base
    .filter(({ only, except }) => (!only || overlap(only, names)) && !(except && overlap(except, names)))
    .flatMap(({ rules }) => rules.map((rule) => ({ ...rule, base: true })))

/** An alias is the same action, for base rules and narrowed credentials too. The standard four must stay apart. */
function checkAlias(where: string, target: string, definitions: ReadonlyMap<string, Written>): void {
  if (typeof definitions.get(target) === 'string') misuse(`${where} is an alias of an alias.`)
  const [first, second] = STANDARD.filter((other) => other === target || definitions.get(other) === target)
  if (second) misuse(`${first} and ${second} cannot be one action. Share their rules in a constant.`)
}

function checkFixed(values: Row, resource?: ResourceModel): void {
  for (const [name, value] of Object.entries(values)) {
    const field = fieldOf(resource ?? misuse('A policy with no table has nothing to set.'), name)
    if (field.tenant || field.primary) misuse(`sets() cannot change ${name}.`)
    // On Workers the clock stands at 1970 while a module loads.
    if (value instanceof Date) misuse(`In sets(), write ${name}: () => new Date().`)
    if (typeof value === 'function' || value instanceof Increment) continue
    if (value === null ? !field.nullable : accept(field, value) === undefined) {
      misuse(`In sets(), ${name} must be ${expectation(field)}.`)
    }
  }
}

function definePolicy(
  context: ContextModel,
  base: readonly BaseModel[],
  name: string,
  resource: ResourceModel | undefined,
  define: Define,
): Policy {
  const what = `Policy "${name}"`
  const definitions = at(what, () => usingAll(what, () => readAll(name, resource, define)))
  const declared = [...definitions.keys()]
  const aliases = declared.filter((action) => typeof definitions.get(action) === 'string')
  const actions = new Map<string, ActionModel>()
  const model: PolicyModel = {
    name,
    context,
    resource,
    base,
    actions,
    cache: new PolicyCache(),
    tenant: !resource || inTenant(resource.row),
  }

  let readable: ActionModel | undefined
  const path: string[] = []
  const sibling = (action: string): ActionModel =>
    actions.get(action) ?? at(`${name}.${action}`, build, action)
  const build = (action: string): ActionModel => {
    if (path.includes(action)) misuse(`${what} has a cycle: ${[...path, action].join(' → ')}.`)
    const definition = definitions.get(action) ?? unknownAction(name, action, declared)
    path.push(action)
    let built: ActionModel
    if (typeof definition === 'string') {
      checkAlias(`${name}.${action}`, definition, definitions)
      built = sibling(definition)
    } else {
      const { sets } = definition
      const names = aliases.length
        ? [action, ...aliases.filter((other) => definitions.get(other) === action)]
        : [action]
      const rules = base.length ? [...baseRules(base, names), ...definition.rules] : definition.rules
      const view = definition.view || names.includes('read')
      const read = view || names.includes('create') ? undefined : readable
      built = new Action(model, action, { rules, sets, view, read, names, sibling })
      if (sets) checkFixed(sets, resource)
      if (sets || !isPlain(read ? rules.concat(read.written) : rules, model))
        checkSoundness(built, names.includes('read'))
    }
    path.pop()
    actions.set(action, built)
    return built
  }
  if (context.strict && resource && definitions.has('read')) {
    readable = sibling('read')
    // "Whoever may update may read" is no cycle: `read` asked the other actions' own rules, and they are built again.
    for (const action of declared) if (actions.get(action) !== readable) actions.delete(action)
  }
  declared.forEach(sibling)
  if (context.strict) strictMistakes(model).forEach(misuse)
  return { name, actions: Object.freeze(declared), model } as Policy
}

export const modelOf = (policy: Policy): PolicyModel =>
  policy?.model?.actions ? policy.model : misuse('Expected a policy, as policy() returns.')

export function policyDefiner(context: ContextModel, base: readonly BaseModel[]): DefinePolicy {
  const policy = (resource: Resource, define: Define, options?: { name?: string }): Policy => {
    if (!resource?.model) misuse('policy() takes a resource. For no table, use policy.headless().')
    return definePolicy(context, base, options?.name ?? resource.table, resource.model, define)
  }
  return Object.assign(policy, {
    headless: (name: string, define: Define) => definePolicy(context, base, name, undefined, define),
    with: (...more: BaseRules[]) =>
      policyDefiner(context, [...base, ...more.map((set) => ({ ...set, rules: rulesOf(set.rules) }))]),
  }) as unknown as DefinePolicy
}
