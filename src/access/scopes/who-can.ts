// The same rule, turned round: the record is fixed, and the user's attributes and roles are a table's columns.
import { whenOpen } from '../../check/fields.js'
import { lookup } from '../../check/lookup.js'
import { isCreate, planOf, viewOf } from '../../check/plan.js'
import { NOT_FOUND } from '../../check/refusal.js'
import { settle, settled } from '../../check/settle.js'
import { misuse } from '../../rules/errors.js'
import {
  type ActionModel,
  type Attribute,
  type Field,
  type Frame,
  type Leaf,
  type Node,
  type Operand,
  type ResourceModel,
  TENANT,
  USER_ID,
  type Variable,
} from '../../rules/model.js'
import { all, fold, negate } from '../../rules/nodes.js'
import { compare, constant } from '../../rules/operands.js'
import { tenantField, tenantParent } from '../../rules/relations.js'
import { fieldOf } from '../../rules/resource.js'
import { holdsFor, isAboutRoles, member, namesPermissions } from '../../rules/standing.js'
import { assignments } from '../../sql/change.js'
import { param } from '../../sql/fragment.js'
import { provided } from '../../sql/guard.js'
import { type Holders, holdsNamed, isHeld, type Wanted, wantedBy, writtenBy } from '../../sql/holders.js'
import { bindingOf, type Rendering } from '../../sql/rendering.js'
import type { RoleColumns } from '../../sql/roles.js'
import { converting, isId, someRecord } from '../../sql/who-can.js'
import { Attempt } from '../operation/attempt.js'
import type { AccessState } from '../operation/state.js'
import { Memberships } from '../roles/memberships.js'
import { fixedChanges } from './selection.js'

/** Where the rows of a table of people have what a rule asks about its user. */
export interface People<Column extends string = string>
  extends Pick<RoleColumns, 'separator' | 'where' | 'permissions'> {
  /** The column for `id`, and for each other attribute that the rule reads. */
  readonly user: { readonly id: Column; readonly [attribute: string]: Column }
  /** The column that holds a role. A person holds the roles of all their rows. */
  readonly role?: Column
  /** In place of `role`, where the roles are in another table. */
  readonly roles?: Memberships | readonly Memberships[]
}

function sourcesOf(state: AccessState, resource: ResourceModel, people: People): readonly Memberships[] {
  const { user, role, roles = [], ...options } = people
  if (!role) return [roles].flat()
  const { table } = resource
  // Where the request's own roles come from this table, everyone else's are read in the same way.
  const known = (state.hooks?.memberships ?? []) as readonly Memberships[]
  const same = known.find((source) => source.options.table === table)
  const own = new Memberships({
    ...same?.options,
    ...options,
    table,
    user: fieldOf(resource, user.id).sqlName,
    role: fieldOf(resource, role).sqlName,
    tenant: tenantField(resource)?.sqlName,
  })
  return [own, ...(same ? known : []).filter((source) => source !== same)]
}

/** A filter for the scope of `listed`. It keeps the people who may take `action` on the record with this key. */
export function whoCan(
  state: AccessState,
  listed: ActionModel,
  action: ActionModel,
  key: unknown,
  people: People,
): (frame: Frame) => Node {
  const { context, resource, name } = action.policy
  const table = listed.policy.resource as ResourceModel
  const needs = (what: string): never => misuse(`whoCan() for ${name}.${action.name} needs ${what}.`)
  if (state.standing.cross) needs('one tenant')
  if (resource && isCreate(action)) needs('an action on a stored record')
  if (people?.role && tenantParent(table)) needs(`\`roles\`, since ${table.table} has no tenant column`)
  const id = fieldOf(table, people?.user?.id ?? needs('the column for user.id'))
  const sources = sourcesOf(state, table, people).map((source) => ({
    table: source.options.db && !people.role ? needs('roles in the same database') : source.table,
    gives: source.gives(context),
  }))

  const person: Variable = { resource: table }
  /** The columns that the answer rests on, and whether each may be NULL. */
  const read = new Map<Field, boolean | undefined>([[id, false]])

  const asColumn = (operand: Operand): Operand => {
    if (operand.of || operand.slot === undefined || operand.slot < USER_ID) return operand
    const { name, group, spec } = context.attributes[operand.slot - USER_ID] as Attribute
    if (group !== 'user') needs(`request.${name}, which no table has`)
    // People are asked about as themselves, with nobody acting for them.
    if (name === 'actor' && spec.nullable && !people.user.actor) return constant(operand.as ?? spec, null)
    const field = fieldOf(table, people.user[name] ?? needs(`the column for user.${name}`))
    read.set(field, read.get(field) !== false && spec.nullable)
    const { kind } = operand.as ?? spec
    const { list, json } = spec
    // An id is converted as the caller's own would be. Anything else is compared as the column that it is.
    const column = { ...field, list, kind: isId(kind) && (list || isId(field.kind)) ? kind : field.kind }
    return list
      ? { of: person, spec: { ...column, kind }, inside: { column: { ...column, json }, keys: [] } }
      : { of: person, spec: column }
  }

  const tenant = param(({ values }) => String(values[TENANT]))
  const has = (asked: readonly Holders[], rendering: Rendering) => (wanted: Wanted) =>
    isHeld(asked, wanted, bindingOf(person, rendering)({ ...id, kind: 'text' }), tenant)

  const turned = (leaf: Leaf): Node => {
    if (leaf.op === 'compare' && !namesPermissions(leaf))
      return {
        ...leaf,
        ...compare(leaf.operator, asColumn(leaf.left), asColumn(leaf.right)),
        nocase: leaf.nocase,
      }
    if (leaf.op !== 'standing' && leaf.op !== 'compare')
      return needs(`the custom() rule ${'name' in leaf ? leaf.name : ''}, which no table can answer`)
    if (!sources.length) needs('`role`, the column that holds a role')
    if (people.role && (leaf.op === 'compare' || leaf.is !== 'member'))
      read.set(fieldOf(table, people.role), true)
    const isAboutPermissions = leaf.op === 'compare' || leaf.is === 'permission'
    if (isAboutPermissions && !sources.some(({ table }) => table.permissions))
      needs('`permissions`, as memberships() takes it')
    // A table of app-wide roles makes no member.
    const asked =
      leaf.op === 'standing' && leaf.is === 'member' ? sources.filter(({ table }) => table.tenant) : sources
    return (
      asked.length > 0 &&
      writtenBy(leaf.op === 'compare' ? [leaf.left] : [], (rendering) =>
        leaf.op === 'compare'
          ? holdsNamed(leaf.left, context.permissions, has(asked, rendering), rendering)
          : has(asked, rendering)(wantedBy(leaf)),
      )
    )
  }

  // Everyone in the table is signed in, which in an app with no tenants makes a member.
  const anyone = { ...state.standing, signedIn: true, member: true }
  const decided = fold(action.node, (leaf) => {
    if (leaf.op !== 'standing') return leaf
    return isAboutRoles(leaf) && (context.tenant || leaf.is !== 'member') ? leaf : holdsFor(leaf, anyone)
  })
  // Every allow repeats the test of membership, which is a subquery here. Where no stranger gets in, one will do.
  const asMember = (is: boolean): Node => fold(decided, (leaf) => (leaf === member ? is : leaf))
  const rule = fold(
    context.tenant && asMember(false) === false ? all(member, asMember(true)) : decided,
    turned,
    (part) => (part.count ? { ...part, count: { ...part.count, than: asColumn(part.count.than) } } : part),
  )
  const columns = [...read.keys()].map((spec) => ({ of: table.row, spec }))
  const given = columns.map(
    (column) => !!read.get(column.spec) || negate(compare('isNull', column, constant(column.spec, null))),
  )

  return (frame) => {
    const plan = planOf(action, frame.standing)
    const record = !resource || lookup(viewOf(plan), frame, key)
    const readable = someRecord(resource, !resource || all(record, settled(viewOf(plan), frame)))
    if (frame instanceof Attempt) frame.premises.push(provided(readable, frame.reason(plan, NOT_FOUND)))
    const changes = resource && assignments(plan, fixedChanges(plan))
    const permitted = writtenBy(columns, (around) => {
      const row = bindingOf(table.row, around)
      const outer = new Map([[person, converting(table, row)]])
      return someRecord(resource, all(record, rule), { depth: around.depth, outer }, changes)
    })
    // To list someone would tell what these columns hold.
    const view = viewOf(planOf(listed, frame.standing))
    const shown = columns.map(({ spec }) => settle(whenOpen(view, spec), frame))
    return all(
      writtenBy([], () => readable),
      ...shown,
      ...given,
      permitted,
    )
  }
}
