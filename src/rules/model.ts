// What definitions are made into. The other layers read these; users never see them.
import type { ActionCache, ContextCache, PolicyCache } from './caches.js'
import type { Spec } from './columns.js'
import type { Params } from './errors.js'
import type { OperatorName } from './operators.js'
import type { Row, Stored } from './types.js'

export interface Field extends Spec {
  readonly name: string
  readonly sqlName: string
  readonly table: string
  /** Where only this part of a JSON column is read. */
  readonly keys?: readonly string[]
  /** Input may set it only where a rule names it. */
  readonly guarded?: boolean
}

/** About what a condition's SQL takes. */
export interface Size {
  values: number
  bytes: number
  /** Of its expression, not counting what stands in a FROM. */
  height: number
  /** The height of just those terms that hold a relation. */
  spine: number
  /** SQLite adds to an expression's height those of the subqueries in it, level by level. This is their sum. */
  below: number
}

/** The code that follows a relation. Each later layer adds its own part to this type. */
export interface RelationEngine {
  /** The record is in the tenant by way of its parent. */
  placing(of: Variable, implied?: boolean): Node
  /** What a rule's callback gets for the relation. */
  placeholder(parent: Variable, name: string): object
  /** The mistakes about references that `strict` refuses. */
  unjudged(action: ActionModel): string[]
  size(node: Related): Size
  /** Whether SQLite could refuse the subqueries of this part of the action, in a bulk write too. */
  isTooDeep(node: Node, size: Size, action: ActionModel): boolean
  /** In words, the relations on the way to the deepest or the largest part of a condition. */
  along(node: Node, measure: 'below' | 'bytes'): string
  transitive(start: Variable, name: string, where: (child: Variable, by: Field) => Node): Related
}

export interface RelationModel {
  readonly kind: 'belongsTo' | 'hasOne' | 'hasMany' | 'manyToMany' | 'walk'
  readonly engine: RelationEngine
  /** A walk has none. It follows the relation `over`, and so stays in its own table. */
  readonly target?: () => unknown
  readonly over?: string
  readonly self?: boolean
  readonly through?: () => unknown
  readonly from?: string
  readonly to?: string
}

export interface ResourceModel {
  readonly table: string
  readonly fields: ReadonlyMap<string, Field>
  readonly key: readonly Field[]
  readonly tenant?: Field | 'global' | { readonly through: string }
  readonly relations: Readonly<Record<string, RelationModel>>
  readonly groups: Readonly<Record<string, readonly string[]>>
  /** The record that a policy or a filter is about, and the same record after a change. */
  readonly row: Variable
  readonly next: Variable
}

/** Stands for one record in a condition. */
export interface Variable {
  readonly resource: ResourceModel
  /** On the record after a change: the record before it. */
  readonly before?: Variable
}

export interface Attribute {
  readonly name: string
  readonly spec: Spec
  /** Its place in `Frame.values`. */
  readonly slot: number
  readonly group: 'user' | 'request'
}

export interface ContextModel {
  readonly tenant?: Spec
  readonly attributes: readonly Attribute[]
  readonly tenantRoles: readonly string[]
  readonly appRoles: readonly string[]
  readonly permissions: readonly string[]
  readonly strict?: boolean
  readonly cache: ContextCache<Standing>
}

/** All that can be known of a caller without their values. Rules are simplified once for each. */
export interface Standing {
  readonly context: ContextModel
  /** Tells it from every other standing of the context, permissions aside. */
  readonly key: string
  readonly roles: readonly string[]
  /** Present for a member who has permissions, or a role that the tenant made. */
  readonly permissions?: ReadonlySet<string>
  /** In a plan's own standing: the only permissions of which it is known whether they are held. */
  readonly asked?: readonly string[]
  readonly signedIn: boolean
  readonly member: boolean
  readonly hasTenant: boolean
  /** No rule applies. */
  readonly all?: boolean
  /** No tenant test applies. */
  readonly cross?: boolean
  /** Across tenants, where a table has the caller's roles in each. The rest then says what holds in all. */
  readonly perTenant?: {
    /** As `assume`, and leaves each test of a role as a question about the tenant of `row`. */
    assume(node: Node, row?: Variable): Node
    /** Throws, for whatever would have to know the roles without a query. */
    unknown(): never
  }
  /** Only these actions can be granted. */
  readonly actions?: readonly string[]
}

/** What one evaluation reads besides the record. */
export interface Frame {
  readonly standing: Standing
  /** The tenant, the time and then the attributes, each as stored. */
  readonly values: (Stored | readonly Stored[] | undefined)[]
  readonly changes?: Row
  /** What D1 or the app's functions answered about this record, and about the caller alone. */
  readonly known?: Map<object, Node | Error>
  readonly shared?: Map<object, Node | Error>
}

export const TENANT = 0
export const NOW = 1
export const USER_ID = 2

export interface ColumnOperand {
  readonly spec: Field
  readonly of: Variable
  /** For a value inside a JSON column. `spec` then has that value's type, and the column's names. */
  readonly inside?: { readonly column: Field; readonly keys: readonly string[] }
}

/** A literal, which has a `value`, or a value of the context, which has a `slot`. `valueIn` reads either. */
export interface ValueOperand {
  readonly spec: Spec
  readonly of?: undefined
  readonly value?: Stored | readonly Stored[]
  /** Its place in `Frame.values`. */
  readonly slot?: number
  /** Milliseconds to add to the time. */
  readonly offset?: number
  /** The type of what it is compared with, where it has to be converted to that. */
  readonly as?: Spec
  /** A context value's name, such as `user.id`. A literal has none. */
  readonly label?: string
  readonly context?: ContextModel
}

export type Operand = ColumnOperand | ValueOperand

export interface Comparison {
  readonly op: 'compare'
  readonly operator: OperatorName
  readonly left: Operand
  readonly right: Operand
  readonly nocase?: boolean
  /** It ties a related record to its parent. */
  readonly ties?: boolean
  /** In a cursor or a join, which follow the stored values whatever they mean. */
  readonly asStored?: boolean
}

/** Some related record matches `where`, or the number that do passes `count`. */
export interface Related {
  readonly op: 'related'
  /** Survives simplification, so that D1's answer can be matched to the node. */
  readonly id: object
  readonly name: string
  readonly kind: RelationModel['kind']
  readonly engine: RelationEngine
  readonly from: ColumnOperand
  readonly child: Variable
  /** Ties `child` to its parent. */
  readonly link: Node
  /** In a many-to-many, `child` is the join row and this is the relation on to the target. */
  readonly where: Node
  /** `where` as it was written, without the tenant test. */
  readonly written: Node
  /**
   * Memory takes this as true: an attached record need not have its parent attached in turn. SQL still asks,
   * because the key of a record that is being created could be that of another tenant's.
   */
  readonly implied?: boolean
  /** It is a tenant test, and asks nothing else of the parent. */
  readonly placing?: boolean
  /**
   * A walk starts at `from.of`, and `child` is each record that it reaches, the start only with `self`. Its
   * `link` is no tie to the start: it is an OR of the steps that lead on from `child`. `reads` are the columns
   * of the start that it depends on.
   */
  readonly walk?: { readonly self: boolean; readonly reads: readonly ColumnOperand[] }
  /** In a walk's `link`: `child` is the next record, or lies on the way to it. */
  readonly step?: 'to' | 'via'
  readonly count?: { readonly operator: OperatorName; readonly than: Operand }
}

/** A condition written about a resource's own `row`, asked of the record `from`. */
export interface Rebound {
  readonly op: 'rebound'
  readonly id: object
  readonly from: Variable
  readonly of: Node
}

export interface FunctionRule {
  readonly op: 'function'
  readonly name: string
  /** Absent when the function is about the caller alone. */
  readonly record?: Variable
  readonly run: (input: never, args: never) => unknown
  readonly scope?: { readonly run: (input: never, args: never) => unknown }
}

/** A question that the caller's standing alone answers. `holdsFor` answers it. */
export type StandingTest = {
  readonly op: 'standing'
  /** In words. The library's own tests have none. */
  readonly label?: string
} & (
  | { readonly is: 'signedIn' | 'member' | 'cross' }
  /** The caller holds one of `roles`, of which `appRoles` are app-wide. */
  | { readonly is: 'role'; readonly roles: readonly string[]; readonly appRoles: readonly string[] }
  | { readonly is: 'permission'; readonly permission: string }
  /** The caller is somewhere that this resource's records can be: in a tenant, if it belongs to one. */
  | { readonly is: 'placed'; readonly resource: ResourceModel }
)

/** A `permits`, until the action that holds it is put together. */
export interface Question {
  readonly op: 'permits'
  readonly policy?: PolicyModel
  readonly action: string
  readonly from?: Variable
  /** Gives the other action's decision. `permits` brings this code, as it does the next. */
  readonly delegate?: (owner: PolicyModel, target: ActionModel, from?: Variable) => Node
  /** Makes a walk of an action that asks itself. */
  readonly recursion?: (
    owner: PolicyModel,
    name: string,
    definition: ActionDefinition,
  ) => ActionDefinition['itself']
}

export type Leaf =
  | Comparison
  | FunctionRule
  | StandingTest
  | Question
  | {
      readonly op: 'sql'
      readonly parts: readonly (string | Operand)[]
      /** In the library's own: gives the SQL for a rendering. `parts` then only lists the columns that it reads. */
      readonly write?: (rendering: never) => unknown
    }

export type Node =
  | boolean
  | Leaf
  | Related
  | Rebound
  | { readonly op: 'and' | 'or'; readonly of: readonly Node[] }
  | { readonly op: 'not'; readonly of: Node }
  /** In a caller's filter: a column of `row` reads as NULL wherever it is not visible. */
  | {
      readonly op: 'masked'
      readonly of: Node
      readonly row: Variable
      readonly visible: (field: Field) => Node
    }

export type Audience = 'members' | 'signedIn' | 'anyone' | 'guests'

export interface RuleModel {
  readonly effect: 'allow' | 'deny'
  /** As it was written. */
  readonly condition: Node
  readonly audience?: Audience
  readonly andAfter?: boolean
  readonly evenIfUnreadable?: boolean
  readonly only?: readonly string[]
  readonly except?: readonly string[]
  readonly reason?: string
  readonly params?: Params
  /** It comes from `policy.with()`. */
  readonly base?: boolean
}

/** A rule in its action. `when` adds the audience, and replaces delegation by what it stands for. */
export interface AppliedRule extends RuleModel {
  readonly when: Node
  /** On the deny that `strict` adds: what it is the negation of. */
  readonly readable?: Node
}

/** Fields that the same rules cover. A path is a column, or a key inside a JSON column. */
export interface FieldGroup {
  readonly paths: readonly string[]
  readonly allows: readonly AppliedRule[]
  readonly denies: readonly AppliedRule[]
}

export interface ActionDefinition {
  /** The base rules that apply, then its own. */
  readonly rules: readonly RuleModel[]
  readonly view?: boolean
  readonly sets?: Row
  /** Under `strict`, the action that has to permit the record too. */
  readonly read?: ActionModel
  /** Its own name, and its aliases. */
  readonly names: readonly string[]
  /** Gives another action of the same policy. */
  readonly sibling: (name: string) => ActionModel
  /** What the action's questions to itself stand for, once that is known. */
  readonly itself?: (question: Question) => Node
}

export interface ActionModel {
  readonly name: string
  readonly policy: PolicyModel
  readonly written: readonly RuleModel[]
  readonly rules: readonly AppliedRule[]
  /** Its fields are the ones that may be read, not written. */
  readonly view: boolean
  readonly sets?: Row
  readonly groups: readonly FieldGroup[]
  /** The denies that refuse the whole action, not just some fields. */
  readonly denies: readonly AppliedRule[]
  /** Some allow matches and leaves a field. */
  readonly allowed: Node
  /** The whole decision, the tenant included. */
  readonly node: Node
  readonly functions: readonly FunctionRule[]
  readonly cache: ActionCache
}

export interface BaseModel {
  readonly rules: readonly RuleModel[]
  readonly only?: readonly string[]
  readonly except?: readonly string[]
}

export interface PolicyModel {
  readonly name: string
  readonly context: ContextModel
  readonly resource?: ResourceModel
  readonly tenant: Node
  readonly base: readonly BaseModel[]
  /** An alias maps to the action that it stands for. */
  readonly actions: ReadonlyMap<string, ActionModel>
  readonly cache: PolicyCache<ActionModel>
}
