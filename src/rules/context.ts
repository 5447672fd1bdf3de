import { ContextCache } from './caches.js'
import { Column, type Columns, type Spec, type ValueOf } from './columns.js'
import { type Async, type Condition, condition, type Takes } from './conditions.js'
import { misuse } from './errors.js'
import { type Attribute, type ContextModel, type FunctionRule, NOW, TENANT, USER_ID } from './model.js'
import { policyDefiner } from './policy.js'
import type { DefinePolicy } from './policy-types.js'
import { type Placeholder, variableOf } from './records.js'
import type { RecordOf, Resource } from './resource.js'
import { type RoleValue, roleValue } from './roles.js'
import { signedIn } from './standing.js'
import type { Database, Plain } from './types.js'
import { type OrderedValue, undeclared, Value, type ValueFor } from './values.js'

type Id = Column<string, 'text'> | Column<number, 'integer'>

export interface ContextSettings {
  readonly user: { readonly id: Id } & Columns
  /** The type of a tenant's id. Leave it out in an app with no tenants. */
  readonly tenant?: Id
  readonly roles?: {
    /** From lowest to highest. */
    readonly ranked?: readonly string[]
    readonly unranked?: readonly string[]
    /** Held in every tenant, and granted only what a rule gives them by name. */
    readonly appWide?: readonly string[]
    /** What rules ask for with `role.has()`. Which role has which is data, so a tenant can make its own roles. */
    readonly permissions?: readonly string[]
  }
  /** Anything else that rules read, such as the caller's IP address. */
  readonly request?: Columns
  /**
   * Safer defaults, for every new app: an action needs its record to be readable, and a policy that orders a
   * `text([...])` column by the alphabet, or lets an update get round the rules of `create`, is an error.
   */
  readonly strict?: boolean
}

/** The types of an app's context values. */
export interface Shape {
  user: { id: string | number }
  tenant: string | number
  role: string
  permission?: string
  request: object
}

/** Any app's context, as the functions that take one see it. */
export interface Context<S extends Shape = Shape> {
  /** For the type checker only. */
  readonly '~types': S
  /** @internal */
  readonly model: ContextModel
}

type Attributes<C> = Plain<{ -readonly [K in keyof C]: ValueOf<C[K]> }>
type Listed<Roles, Key> = Roles extends Record<Key & string, readonly (infer Role)[]> ? Role & string : never

type ShapeOf<S extends ContextSettings> = Plain<{
  user: Attributes<S['user']> & { id: ValueOf<S['user']['id']> & (string | number) }
  tenant: ValueOf<S['tenant']> & (string | number)
  role: Listed<S['roles'], 'ranked'> | Listed<S['roles'], 'unranked'> | Listed<S['roles'], 'appWide'>
  permission: Listed<S['roles'], 'permissions'>
  request: Attributes<S['request']>
}>

/** What a function rule is told about the caller. */
export interface Caller<S extends Shape = Shape> {
  /** Null for a guest. */
  readonly user: S['user'] | null
  readonly tenant: S['tenant'] | null
  readonly roles: readonly S['role'][]
  readonly permissions: readonly (S['permission'] & string)[]
  readonly request: S['request']
  readonly now: Date
  readonly db: Database
}

type Answer = boolean | Promise<boolean>
type Scoped = boolean | Condition<unknown>
type Custom<Result, Args> = Condition<
  (Result extends boolean ? never : Async) | (unknown extends Args ? never : Takes<Args>)
>

export interface DefineCustom<S extends Shape> {
  /**
   * A condition in plain code about a record. Without a hand-written `scope` that means the same, its
   * action cannot be scoped.
   *
   * @example allow(custom(order, ({ record }, args: { refund: number }) => args.refund <= record.total))
   */
  <R extends Resource, Result extends Answer, Args = unknown>(
    record: Placeholder<R>,
    test: (
      input: Caller<S> & { readonly record: RecordOf<R>; readonly next: RecordOf<R> },
      args: Args,
    ) => Result,
    options?: { readonly scope?: (caller: Caller<S>, args: Args) => Scoped | Promise<Scoped> },
  ): NoInfer<Custom<Result, Args>>
  /** A condition in plain code about the caller alone. It is answered before any SQL is written. */
  <Result extends Answer, Args = unknown>(
    test: (caller: Caller<S>, args: Args) => Result,
  ): NoInfer<Custom<Result, Args>>
}

type Duration = { readonly [Unit in 'days' | 'hours' | 'minutes' | 'seconds']?: number }
type Moment = OrderedValue<Date, 'timestamp'>

/** The placeholders that an app's policies are written with. */
export interface AppContext<S extends ContextSettings> extends Context<ShapeOf<S>> {
  readonly user: { readonly [K in keyof S['user']]: ValueFor<S['user'][K]> }
  readonly request: { readonly [K in keyof S['request']]: ValueFor<S['request'][K]> }
  readonly tenant: ValueFor<S['tenant']>
  readonly role: RoleValue<ShapeOf<S>['role'], Listed<S['roles'], 'ranked'>, ShapeOf<S>['permission']>
  /** The time of an access object's first look at it. */
  readonly now: Moment & { plus(duration: Duration): Moment; minus(duration: Duration): Moment }
  /** False for a guest. */
  readonly signedIn: Condition
  readonly policy: DefinePolicy<never, S['strict'] extends true ? true : false>
  readonly custom: DefineCustom<ShapeOf<S>>
}

function custom(...given: unknown[]): Condition {
  const aboutRecord = typeof given[0] !== 'function'
  const [run, options] = given.slice(aboutRecord ? 1 : 0) as [
    FunctionRule['run'],
    { scope?: FunctionRule['run'] }?,
  ]
  const record = aboutRecord ? variableOf(given[0]) : undefined
  return condition({
    op: 'function',
    name: run.name,
    record,
    run,
    scope: options?.scope && { run: options.scope },
  })
}

function timeValue(seconds: number): Value {
  if (!Number.isFinite(seconds)) misuse('A duration takes days, hours, minutes and seconds, as numbers.')
  return new Value({
    spec: { kind: 'timestamp', storage: 'milliseconds' },
    label: seconds ? `now ${seconds < 0 ? '-' : '+'} ${Math.abs(seconds)} s` : 'now',
    slot: NOW,
    offset: Math.round(seconds * 1000),
  })
}

const secondsIn = (duration: Duration): number =>
  Object.entries(duration).reduce(
    (sum, [unit, count]) =>
      sum + count * { days: 86_400, hours: 3600, minutes: 60, seconds: 1 }[unit as keyof Duration],
    0,
  )

/**
 * Declares, once for an app, what rules can know about a caller.
 *
 * @example
 * export const context = defineContext({
 *   user: { id: text() },
 *   tenant: text(),
 *   roles: { ranked: ['viewer', 'member', 'admin'] },
 * })
 * export const { policy, user, role } = context
 */
export function defineContext<const S extends ContextSettings>(settings: S): AppContext<S> {
  if (Array.isArray(settings.roles)) misuse('roles takes { ranked: [...] } or { unranked: [...] }.')
  const { ranked = [], unranked = [], appWide = [], permissions = [] } = settings.roles ?? {}
  const roles = [...ranked, ...unranked, ...appWide]
  if (new Set(roles).size < roles.length) misuse('A role is declared twice.')
  if (!Array.isArray(permissions) || !permissions.every((name) => name && typeof name === 'string'))
    misuse('roles.permissions takes a list of names.')
  const attributes: Attribute[] = []
  const model: ContextModel = {
    tenant: settings.tenant?.spec,
    attributes,
    tenantRoles: [...ranked, ...unranked],
    appRoles: appWide,
    permissions,
    strict: settings.strict,
    cache: new ContextCache(),
  }
  const value = (label: string, spec: Spec, slot: number): Value =>
    new Value({ spec, label, context: model, slot })
  const declare = (group: Attribute['group'], columns: Columns = {}): object => {
    const members = Object.entries(columns).map(([name, column]) => {
      if (!(column instanceof Column)) misuse(`${group}.${name} needs a type, such as text().`)
      const slot = USER_ID + attributes.length
      attributes.push({ name, spec: column.spec, slot, group })
      return [name, value(`${group}.${name}`, column.spec, slot)]
    })
    return new Proxy(Object.fromEntries(members), {
      get: (target, name) =>
        typeof name === 'symbol' || Object.hasOwn(target, name)
          ? target[name]
          : undeclared(group, name, Object.keys(target)),
    })
  }
  const { id, ...others } = settings.user
  return {
    model,
    user: declare('user', { id, ...others }),
    request: declare('request', settings.request),
    tenant: model.tenant && value('tenant', model.tenant, TENANT),
    role: roleValue(model, ranked),
    now: Object.assign(timeValue(0), {
      plus: (duration: Duration) => timeValue(secondsIn(duration)),
      minus: (duration: Duration) => timeValue(-secondsIn(duration)),
    }),
    signedIn: condition(signedIn),
    policy: policyDefiner(model, []),
    custom,
  } as unknown as AppContext<S>
}
