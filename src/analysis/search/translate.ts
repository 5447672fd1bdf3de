// From an action's conditions to formulas, for one kind of caller.
import { isCreate } from '../../check/plan.js'
import { describe } from '../../check/words.js'
import { memo } from '../../rules/caches.js'
import type { Spec } from '../../rules/columns.js'
import { convert } from '../../rules/convert.js'
import {
  type ActionModel,
  type Comparison,
  type Field,
  type FieldGroup,
  type FunctionRule,
  NOW,
  type Node,
  type Operand,
  type Related,
  type ResourceModel,
  type StandingTest,
  TENANT,
  type Variable,
} from '../../rules/model.js'
import { childrenOf, negate, partsOf } from '../../rules/nodes.js'
import type { Row, Stored } from '../../rules/types.js'
import {
  entry,
  type Formula,
  type Formulas,
  type Imagined,
  idOf,
  type Some,
  type Term,
  type Walk,
} from './formula.js'
import { instantOf, isDecidable, stepOf } from './values.js'

export interface SupposedCaller {
  /** In a tenant, with none, or with `crossTenantAccess`. */
  readonly place: 'tenant' | 'outside' | 'across'
  readonly signedIn: boolean
  /** These include `MADE_ROLE` and permissions, as `asRole` spells them. Left out, the search chooses them. */
  readonly roles?: readonly string[]
}

/** Leaves every test of the caller as it is written. Two conditions that are one for this are one for everybody. */
export const AS_WRITTEN: SupposedCaller = { place: 'tenant', signedIn: true }

/** An action as one commit defines it. */
export interface Version {
  readonly action: ActionModel
  /** Gives two functions the same text only if they are sure to answer alike. */
  readonly identify: (run: object) => string
  /** The permissions that any version declares. */
  readonly permissions: readonly string[]
  /** Filled in by translation, for a replay: the tables that the rules read, and each function's flag. */
  readonly resources: Set<ResourceModel>
  readonly functions: Map<FunctionRule, Formula>
  /** The parts that are the same whatever the caller's roles, for each other way in which callers differ. */
  readonly translated: Map<string, Map<Node, Formula>>
}

interface Scope {
  readonly rowOf: (variable: Variable) => Imagined | undefined
  readonly depth: number
  /** Inside a walk's steps: what must hold of the next record. */
  readonly onward?: (row: Imagined) => Formula
}

const inside = (scope: Scope, variable: Variable, row: Imagined): Scope => ({
  ...scope,
  rowOf: (of) => (of === variable ? row : scope.rowOf(of)),
  depth: scope.depth + 1,
})

/** The library's test that, across tenants, two related records are of one. No rule can ask about `cross`. */
const isSameTenant = (node: Node): boolean =>
  partsOf('or', node)
    .map(negate)
    .some((part) => typeof part === 'object' && part.op === 'standing' && part.is === 'cross')

/** The parts of a model that are the library's own bookkeeping and code. */
const NO_MEANING = ['id', 'cache', 'context', 'written', 'engine', 'json', 'time', 'planner']

const asksRoles: (node: Exclude<Node, boolean>) => boolean = memo((node) =>
  node.op === 'standing'
    ? !['placed', 'cross', 'signedIn'].includes(node.is)
    : childrenOf(node).some((child) => typeof child === 'object' && asksRoles(child)),
)

export const RECORD = 'record'
export const NEXT = 'next'
/** Any role that a tenant made. */
export const MADE_ROLE = '(custom role)'
export const asRole = (permission: string): string => `(has ${permission})`

/** What an action writes that is known beforehand. */
export const fixedBy = ({ sets = {} }: ActionModel): Row =>
  Object.fromEntries(Object.entries(sets).filter(([, value]) => Object(value) !== value))

export class Translation {
  readonly #done = new Map<Node, Formula>()
  readonly #forAnyRole: Map<Node, Formula>
  readonly #top: Scope

  constructor(
    readonly formulas: Formulas,
    readonly version: Version,
    readonly caller: SupposedCaller,
  ) {
    this.#forAnyRole = entry(
      version.translated,
      caller === AS_WRITTEN ? '' : `${caller.place} ${caller.signedIn}`,
      () => new Map(),
    )
    const { action } = version
    const { resource, actions } = action.policy
    const row = resource && { name: RECORD, resource }
    const stays = action.view || isCreate(action) || actions.get('delete') === action
    const next = stays || !row ? row : { ...row, name: NEXT, before: row }
    this.#top = {
      rowOf: (of) => (of === resource?.row ? row : of === resource?.next ? next : undefined),
      depth: 0,
    }
  }

  of(node: Node): Formula {
    const done = typeof node === 'object' && !asksRoles(node) ? this.#forAnyRole : this.#done
    return entry(done, node, () => this.#translateAnew(node, this.#top))
  }

  /** When these fields are open, given that the action is permitted. */
  open(group?: Pick<FieldGroup, 'allows' | 'denies'>): Formula {
    const { formulas } = this
    const matches = (rules: FieldGroup['allows'] = []): Formula =>
      formulas.or(...rules.map(({ when }) => this.of(when)))
    return formulas.and(matches(group?.allows), formulas.not(matches(group?.denies)))
  }

  holds(role: string): Formula {
    const { roles, signedIn, place } = this.caller
    const { tenant, appRoles } = this.version.action.policy.context
    if (!signedIn || (tenant && place === 'outside' && !appRoles.includes(role))) return false
    // Having a permission makes a member too.
    const names = role === MADE_ROLE ? [role, ...this.version.permissions.map(asRole)] : [role]
    return this.formulas.or(
      ...names.map((name) => roles?.includes(name) ?? this.formulas.flag(`role ${name}`, { role: name })),
    )
  }

  #translate(node: Node, scope: Scope): Formula {
    return scope === this.#top ? this.of(node) : this.#translateAnew(node, scope)
  }

  #translateAnew(node: Node, scope: Scope): Formula {
    if (typeof node === 'boolean') return node
    const { formulas } = this
    switch (node.op) {
      case 'and':
      case 'or':
        return formulas[node.op](...node.of.map((part) => this.#translate(part, scope)))
      case 'not':
        return formulas.not(this.#translate(node.of, scope))
      case 'standing':
        return this.#standing(node, scope)
      case 'compare':
        return this.#compare(node, scope)
      case 'related':
        return this.#related(node, scope)
      case 'rebound': {
        const row = scope.rowOf(node.from)
        return this.#translate(node.of, {
          ...scope,
          rowOf: (of) => (of.resource === node.from.resource ? row : undefined),
        })
      }
      case 'function':
        return entry(this.version.functions, node, () => {
          const texts = [node.run, node.scope?.run].map((run) => run && this.version.identify(run))
          return this.#flag(JSON.stringify([!!node.record, texts]), node)
        })
      default:
        return this.#opaque(node, scope)
    }
  }

  #standing(test: StandingTest, scope: Scope): Formula {
    if (this.caller === AS_WRITTEN)
      return this.formulas.flag(JSON.stringify({ ...test, label: undefined, resource: undefined }))
    const { signedIn, place } = this.caller
    const { tenant, tenantRoles, permissions } = this.version.action.policy.context
    const holdsAny = (roles: readonly string[]): Formula =>
      this.formulas.or(...roles.map((role) => this.holds(role)))
    switch (test.is) {
      case 'signedIn':
        return signedIn
      case 'cross':
        return place === 'across'
      case 'placed':
        return !tenant || place !== 'outside'
      case 'member':
        return tenant ? holdsAny(permissions.length ? [...tenantRoles, MADE_ROLE] : tenantRoles) : signedIn
      case 'role':
        return holdsAny(test.roles)
      case 'permission':
        return this.holds(asRole(test.permission))
      default:
        return this.#opaque(test, scope)
    }
  }

  #column(row: Imagined, field: Field, part?: { keys: readonly string[]; spec: Spec }): Term {
    const { action } = this.version
    if (row.before && (field.primary || field.tenant)) return this.#column(row.before, field, part)
    const fixed = row.name === NEXT && field.kind !== 'json' ? fixedBy(action)[field.name] : undefined
    if (fixed !== undefined) return { value: instantOf(field, convert(field, fixed) ?? null) }
    // Nothing holds a value inside JSON to its declaration.
    const kind = part?.spec.kind === 'integer' ? 'real' : (part?.spec.kind ?? field.kind)
    const nullable = field.nullable || (field.primary && field.generated && isCreate(action))
    const spec = part ? { ...part.spec, kind, values: undefined, nullable: true } : { ...field, nullable }
    return { unknown: this.formulas.unknown(field.sqlName, spec, { row, keys: part?.keys }) }
  }

  #term(operand: Operand, scope: Scope): Term {
    const { spec } = operand
    if (operand.of) {
      const { inside: part } = operand
      const row = scope.rowOf(operand.of) as Imagined
      return this.#column(row, part?.column ?? operand.spec, part && { keys: part.keys, spec })
    }
    const { slot, value = null, offset, as = spec, label = '' } = operand
    if (slot === undefined) {
      const instant = (item: Stored): Stored => instantOf(spec, item)
      return { value: Array.isArray(value) ? value.map(instant).sort() : instant(value as Stored) }
    }
    const { signedIn, place } = this.caller
    if (slot === TENANT ? place !== 'tenant' : !signedIn && label.startsWith('user.')) return { value: null }
    const declared = (slot === TENANT && this.version.action.policy.context.tenant) || spec
    const unknown = this.formulas.unknown(slot === NOW ? 'now' : label, declared)
    return {
      unknown,
      offset: offset || undefined,
      step: stepOf(as) > stepOf(declared) ? stepOf(as) : undefined,
    }
  }

  #test(node: Comparison, scope: Scope): Formula {
    const { formulas } = this
    const { operator, nocase = false } = node
    const [left, right] = [this.#term(node.left, scope), this.#term(node.right, scope)]
    if (operator === 'within' && left.unknown)
      return formulas.flag(`within ${left.unknown.id}`, { names: left.unknown })
    if (!isDecidable(operator)) return this.#opaque(node, scope)
    if (operator !== 'overlaps' || (left.unknown && right.unknown))
      return formulas.test(operator, left, right, nocase)
    const [list, { value }] = left.unknown ? [left, right] : [right, left]
    return formulas.or(
      ...[value ?? []].flat().map((item) => formulas.test('in', { value: item }, list, nocase)),
    )
  }

  #compare(node: Comparison, scope: Scope): Formula {
    const { formulas } = this
    const { operator, left, right } = node
    const test = this.#test(node, scope)
    // Where a JSON column is NULL, so is every value in it.
    const empty = [left, right].map(
      (side) =>
        !!side.of &&
        !!side.inside &&
        formulas.test('isNull', this.#term({ of: side.of, spec: side.inside.column }, scope), {
          value: null,
        }),
    )
    if (operator === 'isNull') return formulas.or(test, ...empty)
    return operator === 'same' ? test : formulas.and(test, formulas.not(formulas.or(...empty)))
  }

  #some({ child, link, where, step }: Related, scope: Scope): Formula {
    const { formulas } = this
    const { resource } = child
    const byRow = new Map<string, Formula>()
    const matches = (row: Imagined): Formula =>
      entry(byRow, row.name, () => {
        const inner = inside(scope, child, row)
        const rest = step !== 'to' || (scope.onward?.(row) ?? true)
        return formulas.and(this.#translate(link, inner), this.#translate(where, inner), rest)
      })
    const pattern = matches({ name: `each ${scope.depth}`, resource })
    const tie =
      typeof link === 'object' && link.op === 'compare' && link.left.of ? link.left.spec.sqlName : undefined
    return (
      pattern &&
      formulas.part<Some>(`some ${resource.table} ${idOf(pattern)}`, { op: 'some', resource, tie, matches })
    )
  }

  #walk({ child, link, where, from, walk }: Related, scope: Scope): Formula {
    const { formulas } = this
    const steps = (row: Imagined, onward: Scope['onward']): Formula =>
      this.#translate(link, { ...inside(scope, child, row), onward })
    // A record that is reached has the start's tenant, so to ask that of itself is the same, wherever the walk began.
    const matches = (row: Imagined): Formula[] =>
      partsOf('and', where).map((part) =>
        this.#translate(part, inside(isSameTenant(part) ? inside(scope, from.of, row) : scope, child, row)),
      )
    const round: Walk['round'] = (row, onward) =>
      formulas.or(formulas.and(...matches(row)), steps(row, onward ?? reaches))
    const each = { name: `each ${scope.depth}`, resource: child.resource }
    const course = `${child.resource.table} ${idOf(round(each, ({ name }) => formulas.flag(`onward ${name}`)))}`
    const reaches = (row: Imagined): Formula =>
      formulas.part<Walk>(`walk ${course} ${row.name}`, { op: 'walk', row, course, round })
    const start = scope.rowOf(from.of) as Imagined
    return walk?.self ? reaches(start) : steps(start, reaches)
  }

  #related(node: Related, scope: Scope): Formula {
    const { formulas } = this
    const { count } = node
    this.version.resources.add(node.child.resource)
    const some = node.walk ? this.#walk(node, scope) : this.#some(node, scope)
    if (!count) return some
    const passes = (number: Term): Formula =>
      formulas.test(count.operator, number, this.#term(count.than, scope))
    const enough =
      typeof some === 'object' &&
      passes({ unknown: formulas.unknown(`count ${some.id}`, { kind: 'integer' }, { counts: some }) })
    return formulas.or(formulas.and(some, enough), formulas.and(formulas.not(some), passes({ value: 0 })))
  }

  #flag(name: string, node: Node, about = ''): Formula {
    const opaque = entry(this.formulas.opaque, name, () => ({ words: describe(node), holders: new Set() }))
    opaque.holders.add(this.version)
    return this.formulas.flag(`opaque ${name} ${about}`, { opaque })
  }

  /** A node that the search does not look into. Two are the same when all that they hold is, about the same rows. */
  #opaque(node: Exclude<Node, boolean>, scope: Scope): Formula {
    const variables: Variable[] = []
    const rowOf = (of: Variable): Imagined => {
      if (!variables.includes(of)) variables.push(of)
      this.version.resources.add(of.resource)
      return { name: `any ${scope.depth} ${variables.indexOf(of)}`, resource: of.resource }
    }
    const shape = (value: unknown, path: readonly unknown[]): unknown => {
      if (typeof value === 'function') return this.version.identify(value)
      if (typeof value !== 'object' || !value) return value
      if (path.includes(value)) return path.indexOf(value)
      if ('op' in value && value !== node)
        return idOf(this.#translate(value as Node, { rowOf, depth: scope.depth + 1 }))
      if ('table' in value) return value.table
      if ('resource' in value && !('name' in value))
        return [rowOf(value as Variable).name, shape(value.resource, path)]
      const entries = value instanceof Map ? [...value] : Object.entries(value)
      const kept = entries.filter(([key]) => !NO_MEANING.includes(key))
      return kept.map(([key, item]) => [key, shape(item, [...path, value])])
    }
    const name = JSON.stringify(shape(node, []))
    return this.#flag(name, node, `${variables.map((of) => scope.rowOf(of)?.name)}`)
  }
}
