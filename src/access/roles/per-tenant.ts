// Across tenants with a table of roles: each test of a role becomes a question about a record's own tenant.
import { memo } from '../../rules/caches.js'
import { misuse } from '../../rules/errors.js'
import {
  type Leaf,
  type Node,
  type Operand,
  type Related,
  type Standing,
  USER_ID,
  type Variable,
} from '../../rules/model.js'
import { all, any, negate } from '../../rules/nodes.js'
import { assume, holdsFor, isAboutRoles, member, namesPermissions } from '../../rules/standing.js'
import { join, param } from '../../sql/fragment.js'
import { holdsNamed, isHeld, type Wanted, wantedBy, writtenBy } from '../../sql/holders.js'
import { inTenantsOf, placingField, tenantOf } from '../../sql/own-tenant.js'
import { bindingOf, type Rendering } from '../../sql/rendering.js'
import { ask as askDatabase } from '../operation/ask.js'
import type { Asker } from '../operation/attempt.js'
import type { Memberships } from './memberships.js'

const user = /* @__PURE__ */ param(({ values }) => String(values[USER_ID]))

const hasTenant = ({ resource }: Variable): boolean => resource.tenant !== 'global'

const shareTenant = (...records: [Variable, Variable]): Node =>
  writtenBy(
    records.map((of) => ({ of, spec: placingField(of.resource) })),
    (rendering) =>
      join(
        records.map((of) => tenantOf(of.resource, bindingOf(of, rendering))),
        ' = ',
      ),
  )

/** A global record leads to rows of every tenant. Only those count that are in the tenant of `at`. */
function confined(node: Related, at: Variable): Related {
  const { kind, child, link, where } = node
  const stays = !hasTenant(child) || shareTenant(child, at)
  if (kind !== 'manyToMany' || typeof where === 'boolean') return { ...node, where: all(stays, where) }
  return { ...node, link: all(link, stays), where: confined(where as Related, at) }
}

type Replace = (leaf: Leaf, at: Variable | undefined, isNested: boolean) => Node

/** Replaces each leaf, told the nearest record around it that has a tenant. Related records share theirs. */
function placed(node: Node, replace: Replace, at?: Variable, isNested = false): Node {
  if (typeof node === 'boolean' || node.op === 'masked') return node
  const beside = (part: Node): Node => placed(part, replace, at, isNested)
  const inside = (part: Node, record: Variable): Node =>
    placed(part, replace, hasTenant(record) ? record : at, true)
  switch (node.op) {
    case 'and':
    case 'or':
      return (node.op === 'and' ? all : any)(...node.of.map(beside))
    case 'not':
      return negate(beside(node.of))
    case 'related': {
      const { link, where, child } = at && !hasTenant(node.from.of) ? confined(node, at) : node
      return { ...node, link: inside(link, child), where: inside(where, child) }
    }
    case 'rebound':
      return { ...node, of: inside(node.of, node.from.resource.row) }
    default:
      return replace(node, at, isNested)
  }
}

/** `base` holds the roles that count everywhere. */
function standingFor(memberships: Memberships, base: Standing): Standing {
  const { context } = base
  const source = { table: memberships.table, gives: memberships.gives(context) }

  /** One node for each test and record, so that D1's answer serves every rule that asks the same. */
  const question = memo((from: Variable) =>
    memo((leaf: Leaf): Node => {
      const { resource } = from
      const { row } = resource
      const operands: Operand[] = [{ of: row, spec: placingField(resource) }]
      if (namesPermissions(leaf)) operands.push({ ...leaf.left, of: row } as Operand)
      const of = writtenBy(operands, (rendering: Rendering) => {
        const columns = bindingOf(row, rendering)
        const has = (wanted: Wanted) => isHeld([source], wanted, user, tenantOf(resource, columns))
        if (leaf === member) return inTenantsOf(source, user, resource, columns)
        return leaf.op === 'standing'
          ? has(wantedBy(leaf))
          : holdsNamed(operands[1] as Operand, context.permissions, has, rendering)
      })
      return { op: 'rebound', id: {}, from, of }
    }),
  )

  function perTenant(node: Node, row?: Variable): Node {
    const asStranger = assume(node, base)
    if (!row) return asStranger
    // Asked first and on its own, membership lets an index go to the user's tenants and pass by all others.
    const isForMembers = asStranger === false && hasTenant(row) && !base.member
    const ask: Replace = (leaf, at, isNested) => {
      if (namesPermissions(leaf)) {
        const of = leaf.left.of as Variable
        if (!hasTenant(of)) misuse(`${of.resource.table} has no tenant in which role.has() could ask.`)
        return question(of)(leaf)
      }
      if (leaf.op !== 'standing' || !isAboutRoles(leaf) || !at || holdsFor(leaf, base)) return leaf
      if (leaf.is === 'role' && !leaf.roles.some((name) => source.gives.includes(name))) return leaf
      return (leaf === member && isForMembers && !isNested) || question(at)(leaf)
    }
    const rest = assume(placed(node, ask, hasTenant(row) ? row : undefined), base)
    return isForMembers ? all(question(row)(member), rest) : rest
  }

  const unknown = (): never =>
    misuse("The user's roles differ by tenant, so only a query can tell. Use a scope, or await allows().")
  const code: Standing['perTenant'] & Asker = { assume: perTenant, unknown, ask: askDatabase }
  return { ...base, perTenant: code }
}

const standings = /* @__PURE__ */ memo((memberships: Memberships) =>
  memo((base: Standing) => standingFor(memberships, base)),
)

/** The standing of a caller whose roles, besides those of `base`, are in this table. */
export function withRolesPerTenant(base: Standing, memberships: Memberships): Standing {
  if (!base.context.tenant || !memberships.table.tenant || memberships.options.db)
    misuse("Across tenants, memberships() needs `tenant` and no `db`: it is read in the records' own query.")
  return base.signedIn ? standings(memberships)(base) : base
}
