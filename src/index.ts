export { json, list, timestamp } from './access/columns.js'
export {
  allAccess,
  createAccess,
  crossTenantAccess,
  crossTenantAllAccess,
  noAccess,
} from './access/constructors.js'
export { type Explanation, explain } from './access/explain.js'
export type { Decision } from './access/operation/state.js'
export type { InputOf, Write } from './access/options.js'
export { belongsTo, hasMany, hasOne, manyToMany, transitive } from './access/relations.js'
export type { Scope } from './access/scope.js'
export type { Page } from './access/scopes/results.js'
export type { Access } from './access/types.js'
export { complete } from './check/record.js'
export { boolean, type Column, integer, real, text } from './rules/columns.js'
export { increment } from './rules/computed.js'
export { type Async, and, type Condition, type Like, not, or, type Takes } from './rules/conditions.js'
export { type AppContext, type DefineCustom, defineContext } from './rules/context.js'
export { AccessError, type Problem, UsageError } from './rules/errors.js'
export { permits } from './rules/permits.js'
export type { ActionOf, DefinePolicy, Policy, Visible } from './rules/policy-types.js'
export { sql } from './rules/raw.js'
export type { RuleRecord } from './rules/records.js'
export { type RecordOf, type Relation, type Resource, resource } from './rules/resource.js'
export type { RoleValue } from './rules/roles.js'
export { type Allow, alias, allow, type Deny, deny, type Rule, sets, view } from './rules/rule.js'
export type { Database, Row } from './rules/types.js'
export type { BooleanValue, ListValue, OrderedValue, TextValue } from './rules/values.js'
export type { Sql } from './sql/fragment.js'
