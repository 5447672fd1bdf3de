import { built, type Condition, nodeOf, used } from './conditions.js'
import { misuse, type Params } from './errors.js'
import type { Audience, RuleModel } from './model.js'
import type { Row } from './types.js'

/** `Only` and `Except` are the fields that the rule keeps and leaves out. */
export interface Rule<Needs = unknown, Only = string, Except = string> {
  /** For the type checker only. */
  readonly '~needs': Needs
  readonly '~fields': { only: Only; except: Except }
}

export interface Allow<Needs = never, Only = never, Except = never> extends Rule<Needs, Only, Except> {
  /** Grants just these fields or groups. */
  only<const Field extends string>(...fields: Field[]): Allow<Needs, Field, Except>
  /** Grants every field but these fields or groups. */
  except<const Field extends string>(...fields: Field[]): Allow<Needs, Only, Except | Field>
  /**
   * Who the rule is for. Without this it is for `'members'`: signed-in users with a role in the tenant.
   * `'signedIn'` adds users with no role there, and `'anyone'` adds guests too.
   */
  to(audience: Audience): Allow<Needs, Only, Except>
  /**
   * The condition must also hold of the record after the change.
   *
   * @example update: allow(task.project.matches((project) => project.owner_id.eq(user.id))).andAfter()
   */
  andAfter(): Allow<Needs, Only, Except>
  /** Under `strict`, grants the action even on a record that `read` refuses. */
  evenIfUnreadable(): Allow<Needs, Only, Except>
}

export interface Deny<Needs = never> extends Rule<Needs, never, never> {
  /** Takes away just these fields or groups, and leaves the action itself. */
  only<const Field extends string>(...fields: Field[]): Rule<Needs, never, Field>
}

export const AUDIENCES: readonly Audience[] = ['members', 'signedIn', 'anyone', 'guests']

class Builder {
  constructor(readonly model: RuleModel) {
    built(this)
  }

  #with(change: Partial<RuleModel>): Builder {
    used(this)
    const [name] = Object.keys(change) as (keyof RuleModel)[]
    if (name && (this.model[name] || (this.model.effect === 'deny' && name !== 'only'))) {
      misuse('A rule takes .only(), .except(), .to() and the like once each, and a deny takes .only() alone.')
    }
    return new Builder({ ...this.model, ...change })
  }

  only(...only: string[]): Builder {
    return this.#with({ only })
  }

  except(...except: string[]): Builder {
    return this.#with({ except })
  }

  to(audience: Audience): Builder {
    return this.#with({ audience })
  }

  andAfter(): Builder {
    return this.#with({ andAfter: true })
  }

  evenIfUnreadable(): Builder {
    return this.#with({ evenIfUnreadable: true })
  }
}

/**
 * Grants an action when the condition holds, or with no condition, to every member.
 *
 * @example allow(task.owner_id.eq(user.id)).only('title', 'status')
 */
export function allow<Needs = never>(...when: [] | [Condition<Needs>]): Allow<NoInfer<Needs>> {
  if (when.length > 1) misuse('allow() takes one condition. Combine several with and() or or().')
  // allow(undefined), as from a misspelt name, must not read as allow().
  return new Builder({ effect: 'allow', condition: !when.length || nodeOf(when[0]) }) as never
}

/**
 * Refuses an action when the condition holds, whatever any allow says. `reason` becomes the error's `code`.
 *
 * @example deny(task.archived, 'task.archived')
 */
export function deny<Needs = never>(
  when: Condition<Needs>,
  reason?: string,
  params?: Params,
): Deny<NoInfer<Needs>> {
  if (reason !== undefined && typeof reason !== 'string') misuse('deny() takes one condition, then a reason.')
  return new Builder({ effect: 'deny', condition: nodeOf(when), reason, params }) as never
}

export type Rules<R> = R | readonly R[]

function modelOf(rule: unknown): RuleModel {
  if (!(rule instanceof Builder)) misuse('An action takes allow() and deny() rules. Wrap a condition in one.')
  used(rule)
  return rule.model
}

export const rulesOf = (rules: unknown): RuleModel[] =>
  Array.isArray(rules) ? Object.values(rules).map(modelOf) : [modelOf(rules)]

export interface View<R> {
  readonly view: true
  readonly rules: Rules<R>
}

export interface Sets<Values, R> {
  readonly sets: Values
  readonly rules: Rules<R>
}

export interface Alias<Action> {
  readonly alias: Action
}

/**
 * Marks an action as a way to read records, as `read` is. Its own field rules decide what its scope returns.
 *
 * @example board: view(allow(task.published).to('anyone').only('id', 'title'))
 */
export const view = <R extends Rules<Rule>>(rules: R): View<RuleIn<R>> => ({ view: true, rules }) as never

/**
 * An action that writes fixed values, or what functions give at the time. Run it with `access.perform`.
 *
 * @example archive: sets({ archived: true }, allow(role.atLeast('manager')))
 */
export const sets = <const Values extends Row, R extends Rules<Rule>>(
  values: Values,
  rules: R,
): Sets<Values, RuleIn<R>> => ({ sets: values, rules }) as never

/**
 * Another name for an action of the same policy.
 *
 * @example edit: alias('update')
 */
export const alias = <const Action extends string>(action: Action): Alias<Action> => ({ alias: action })

/** The rules in an action's definition, as a union. */
export type RuleIn<Definition> = Definition extends readonly (infer R)[]
  ? R
  : Definition extends { readonly rules: infer R }
    ? RuleIn<R>
    : Definition
