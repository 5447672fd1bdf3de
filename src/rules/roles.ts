import { type Condition, condition } from './conditions.js'
import { misuse } from './errors.js'
import type { ContextModel, Node, Operand, StandingTest } from './model.js'
import { all, any, negate } from './nodes.js'
import { compare, constant } from './operands.js'
import { checkPermission, checkRole } from './standing.js'
import { type Comparable, type JsonValue, Value } from './values.js'

export interface RoleValue<Role, Ranked, Permission = never> {
  /** The user holds one of these roles. */
  is(...roles: [Role, ...Role[]]): Condition
  /** The user holds this ranked role or a higher one. */
  atLeast(role: Ranked): Condition
  /**
   * The user has this permission or, given a column, every permission that it names.
   *
   * @example
   * allow(role.has('task:edit'))
   * deny(not(role.has(next.permissions)), 'role.beyond_own')
   */
  has(permission: Permission | Comparable<'scalar'> | JsonValue): Condition
  /**
   * The role named in one column ranks above the one in another. `role` itself stands for the user's highest.
   *
   * @example deny(role.outranks(next.role, role), 'member.above_own')
   */
  outranks(higher: Comparable<'scalar'> | this, lower: Comparable<'scalar'> | this): Condition
}

const NAMES = { kind: 'text', list: true } as const

const operandOf = (given: unknown): Operand =>
  given instanceof Value
    ? given.operand
    : misuse('role.outranks() takes two columns, or a column and `role`.')

const among = (column: unknown, names: readonly string[]): Node =>
  compare('in', operandOf(column), constant(NAMES, names))

const contains = (column: unknown, text: string): Node =>
  compare('contains', operandOf(column), constant({ kind: 'text' }, text))

function hasAll(left: Operand): Node {
  if (!left.of || left.inside || !['text', 'json'].includes(left.spec.kind))
    misuse('role.has() takes a permission, or a text() or json() column.')
  const right = { ...constant(NAMES, []), label: "the user's permissions" }
  return any(compare('isNull', left, constant(left.spec, null)), {
    op: 'compare',
    operator: 'within',
    left,
    right,
  })
}

export function roleValue(
  context: ContextModel,
  ranked: readonly string[],
): RoleValue<string, string, string> {
  const holds = (names: readonly string[], label: string): StandingTest => ({
    op: 'standing',
    is: 'role',
    label,
    roles: names,
    appRoles: names.filter((name) => context.appRoles.includes(checkRole(context, name))),
  })
  const ranks = ranked.map((name, rank) => holds(ranked.slice(rank), `role is at least ${name}`))
  const aboveCaller = (names: (name: string) => Node): Node =>
    any(...ranked.map((name, rank) => all(negate(ranks[rank] as Node), names(name))))
  /** One for each permission, so that two rules which ask the same are seen to. */
  const tests = new Map<string, StandingTest>()
  const role: RoleValue<string, string, string> = {
    is: (...names) => condition(holds(names, `role is ${names.join(' or ')}`)),
    atLeast(name) {
      const rank = ranked.indexOf(checkRole(context, name))
      if (rank < 0) misuse(`"${name}" is not a ranked role. Use role.is().`)
      return condition(ranks[rank] as Node)
    },
    has(given, ...more: unknown[]) {
      if (more.length) misuse('role.has() takes one permission. Combine several with and() or or().')
      if (given instanceof Value) return condition(hasAll(given.operand))
      const permission = checkPermission(context, given as string)
      if (!tests.has(permission))
        tests.set(permission, { op: 'standing', is: 'permission', label: `has ${permission}`, permission })
      return condition(tests.get(permission) as StandingTest)
    },
    outranks(higher, lower) {
      if (lower === role) {
        // Where memberships() has a separator, 'member,admin' gives admin too.
        const { values } = operandOf(higher).spec
        const marks = [...',;|'].filter((mark) => !values || values.join('').includes(mark))
        const isList = any(...marks.map((mark) => contains(higher, mark)))
        const inList = all(
          isList,
          aboveCaller((name) => contains(higher, name)),
        )
        return condition(
          any(
            aboveCaller((name) => among(higher, [name])),
            inList,
          ),
        )
      }
      const above = ranked
        .slice(1)
        .map((name, below) =>
          all(
            higher === role ? (ranks[below + 1] as Node) : among(higher, [name]),
            among(lower, ranked.slice(0, below + 1)),
          ),
        )
      return condition(any(...above))
    },
  }
  return role
}
