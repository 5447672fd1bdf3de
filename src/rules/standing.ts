import { keep, memo } from './caches.js'
import { misuse } from './errors.js'
import type {
  Comparison,
  ContextModel,
  Node,
  ResourceModel,
  Standing,
  StandingTest,
  Variable,
} from './model.js'
import { fold } from './nodes.js'

const MAX_STANDINGS = 256

export type Traits = Partial<Pick<Standing, 'signedIn' | 'hasTenant' | 'all' | 'cross' | 'actions'>>

export const signedIn: StandingTest = { op: 'standing', is: 'signedIn', label: 'signed in' }
export const member: StandingTest = { op: 'standing', is: 'member' }
export const crossing: StandingTest = { op: 'standing', is: 'cross' }

/** A resource does not know its app, so each policy that uses it asks whether the two agree about tenants. */
export function checkPlacement({ table, tenant }: ResourceModel, context: ContextModel): void {
  if (!context.tenant === !tenant) return
  misuse(
    context.tenant
      ? `${table} needs a .tenant() column, tenant: { through } or tenant: 'global'.`
      : `${table} belongs to a tenant, but the context declares none.`,
  )
}

export const isAboutRoles = ({ is }: StandingTest): boolean =>
  is === 'role' || is === 'member' || is === 'permission'

export function holdsFor(test: StandingTest, standing: Standing): boolean {
  if (standing.perTenant && isAboutRoles(test)) standing.perTenant.unknown()
  if (test.is === 'role') return test.roles.some((role) => standing.roles.includes(role))
  if (test.is === 'permission') return !!standing.permissions?.has(test.permission)
  if (test.is !== 'placed') return !!standing[test.is]
  // A scope can follow a relation that no policy has.
  checkPlacement(test.resource, standing.context)
  return !standing.context.tenant || standing.hasTenant || !!standing.cross
}

/** `role.has(column)`. Its right side stands for the caller's permissions, and is empty until they are known. */
export const namesPermissions = (node: Exclude<Node, boolean>): node is Comparison & { operator: 'within' } =>
  node.op === 'compare' && node.operator === 'within'

/** What is left of a condition about the record `row` once the caller's roles are known. */
export const assume = (node: Node, standing: Standing, row?: Variable): Node =>
  standing.perTenant?.assume(node, row) ??
  fold(node, (leaf) => {
    if (leaf.op === 'standing') return holdsFor(leaf, standing)
    if (!namesPermissions(leaf)) return leaf
    return { ...leaf, right: { ...leaf.right, of: undefined, value: [...(standing.permissions ?? [])] } }
  })

export function checkRole({ tenantRoles, appRoles }: ContextModel, role: string): string {
  if (tenantRoles.includes(role) || appRoles.includes(role)) return role
  return misuse(
    `Unknown role "${String(role)}". The context declares: ${[...tenantRoles, ...appRoles].join(', ')}.`,
  )
}

const declaredIn = /* @__PURE__ */ memo(({ permissions }: ContextModel) => new Set<unknown>(permissions))

export function checkPermission(context: ContextModel, name: string): string {
  if (declaredIn(context).has(name)) return name
  return misuse(
    `Unknown permission "${String(name)}". roles.permissions declares: ${context.permissions.join(', ')}.`,
  )
}

/** The same caller as a member with these permissions. There are too many sets of them to keep one of each. */
export function withPermissions(standing: Standing, names: readonly unknown[]): Standing {
  const { context, key, signedIn, hasTenant, cross } = standing
  if (!signedIn || (context.tenant && !hasTenant && !cross)) return standing
  const declared = declaredIn(context)
  const permissions = new Set(names.filter((name): name is string => declared.has(name)))
  return { ...standing, key: `${key}+`, member: true, permissions }
}

/** The one standing for these roles and traits, so that what is compiled for it is compiled once. */
export function standingOf(context: ContextModel, given: readonly string[], traits: Traits): Standing {
  const { signedIn = false, hasTenant = false, all, cross, actions } = traits
  const inTenant = !context.tenant || hasTenant || cross
  const isAppWide = (role: string): boolean => context.appRoles.includes(role)
  const held = given.filter((role) => checkRole(context, role) && signedIn && (inTenant || isAppWide(role)))
  const roles = Object.freeze([...new Set(held)].sort())
  const key = JSON.stringify([roles, signedIn, hasTenant, all, cross, actions])
  const member = signedIn && (!context.tenant || !roles.every(isAppWide))
  return (
    context.cache.standings.get(key) ??
    keep(context.cache.standings, MAX_STANDINGS, key, {
      context,
      key,
      roles,
      signedIn,
      member,
      hasTenant,
      all,
      cross,
      actions: actions && [...actions],
    })
  )
}

/** A signed-in user's standing. The commonest, with one role and nothing special, is found without a key. */
export function standingOfUser(
  context: ContextModel,
  roles: readonly string[],
  hasTenant: boolean,
  actions?: readonly string[],
): Standing {
  const isCommon = roles.length < 2 && !actions && hasTenant === (context.tenant !== undefined)
  let standing = isCommon ? context.cache.byRole.get(roles[0]) : undefined
  if (!standing) {
    standing = standingOf(context, roles, { signedIn: true, hasTenant, actions })
    if (isCommon) context.cache.byRole.set(roles[0], standing)
  }
  return standing
}
