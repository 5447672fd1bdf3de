// Walks through a tree or a graph: a transitive relation, and an action that asks itself.
import { Action } from './action.js'
import { misuse } from './errors.js'
import { MAX_STEPS } from './limits.js'
import type { ActionModel, Field, Node, Question, Related, RelationEngine, Variable } from './model.js'
import { all, any, descend, fold, negate, partsOf } from './nodes.js'
import { columnsRead } from './reads.js'
import { inTenant, related, relationOf, sameTenant, targetOf } from './relations.js'
import { ownKey } from './resource.js'
import { crossing, member } from './standing.js'

type Course = Pick<Related, 'name' | 'engine' | 'child' | 'link' | 'where' | 'written'>

function walk(start: Variable, self: boolean, course: Course): Related {
  const reads = columnsRead(all(course.link, !self || course.where), [course.child])
  return {
    ...course,
    op: 'related',
    id: {},
    kind: 'walk',
    from: { of: start, spec: ownKey(start.resource)[0] as Field },
    walk: { self, reads: reads.map((spec) => ({ of: start, spec })) },
  }
}

export const transitiveRelation: RelationEngine['transitive'] = (start, name, where) => {
  const { resource } = start
  const { over = '', self = false, engine } = relationOf(resource, name)
  if (relationOf(resource, over).kind === 'walk' || targetOf(resource, over) !== resource)
    misuse(
      `${resource.table}.${name} needs a plain relation from ${resource.table} to itself, not "${over}".`,
    )
  const child: Variable = { resource }
  const step = related(child, over, () => true)
  const written = where(child, ownKey(resource)[0] as Field)
  return walk(start, self, {
    name,
    engine,
    child,
    link:
      step.kind === 'manyToMany'
        ? { ...step, step: 'via', where: { ...(step.where as Related), step: 'to' } }
        : { ...step, step: 'to' },
    // Every step tests the tenant, but attached records came by no step, and a seek starts from the far end.
    where: all(inTenant(child), any(negate(crossing), sameTenant(child, start)), written),
    written,
  })
}

/** Once delegation is resolved, the only `permits` left are those by which the action asks itself. */
const isQuestion = (node: Node): node is Question => typeof node === 'object' && node.op === 'permits'

const asks = (node: Node): boolean => descend(node).some(isQuestion)

/** A condition under which the action passes on to another record. `to` is that, until its relation is marked. */
interface Step {
  readonly when: Node
  readonly to?: Variable
}

function stepsIn(node: Node, refuse: (where: string) => never): Step[] {
  if (typeof node === 'boolean' || !asks(node)) return []
  if (isQuestion(node)) return [{ when: true, to: node.from }]
  if (node.op === 'or') return node.of.flatMap((part) => stepsIn(part, refuse))
  if (node.op === 'and') {
    const [asking, again] = node.of.filter(asks)
    if (again) refuse('twice in one and()')
    const others = node.of.filter((part) => part !== asking)
    // Memory notes the next record when it comes to it, so all other conditions go first.
    return stepsIn(asking as Node, refuse).map(({ when, to }) => ({ when: all(...others, when), to }))
  }
  if (node.op !== 'related') return refuse('under not(), none() or every()')
  if (node.count || node.walk) refuse(node.count ? 'in a count()' : 'through a transitive relation')
  return stepsIn(node.where, refuse).map(({ when, to }) => ({
    when: { ...node, id: {}, where: when, step: to === node.child ? 'to' : to ? undefined : 'via' },
    to: to === node.child ? undefined : to,
  }))
}

/**
 * What an action's question to itself stands for: a walk from the related record, along the ways by which the
 * action passes on, to a record that it grants outright.
 */
function walksOf({ policy, name, denies, rules, allowed }: ActionModel): (from: Variable) => Node {
  const where = `${policy.name}.${name}`
  const refuse = (place: string): never =>
    misuse(
      `${where} asks itself ${place}, which is a cycle with no answer. Ask it in an allow, under and(), or() ` +
        'and some(), or test the records above with a transitive() relation.',
    )
  if (rules.some((rule) => rule.effect === 'deny' && asks(rule.when))) refuse('in a deny')
  const decision = all(...denies.map((rule) => negate(rule.when)), allowed)
  const steps = any(...stepsIn(decision, refuse).map(({ when }) => when))
  const outright = fold(decision, (leaf) => !isQuestion(leaf) && leaf)
  if (outright === false) misuse(`${where} is a cycle that never grants. Add an allow that does not ask it.`)
  const forMembers = fold(steps, (leaf) => leaf === member || leaf)
  if (partsOf('or', forMembers).length > MAX_STEPS) misuse(`${where} asks itself in over ${MAX_STEPS} ways.`)
  const first = descend(steps).find((part): part is Related => part.op === 'related' && !!part.step)
  return (from) => {
    const child: Variable = { resource: from.resource }
    const onChild = (of: Node): Node =>
      typeof of === 'boolean' ? of : { op: 'rebound', id: {}, from: child, of }
    if (!first) return false
    return walk(from, true, {
      name: `chain for ${name}`,
      engine: first.engine,
      child,
      link: any(...partsOf('or', steps).map(onChild)),
      where: all(inTenant(child), onChild(outright)),
      written: onChild(outright),
    })
  }
}

export const recursion: Question['recursion'] = (policy, name, definition) => {
  // A related record is asked as it stands, so for that there is no record after a change. Nor need the records
  // that an action is inherited from be readable.
  const rules = definition.rules.map((rule) => ({ ...rule, andAfter: false }))
  const open = new Action(policy, name, {
    ...definition,
    rules,
    read: undefined,
    itself: (question) => question,
  })
  const walkFrom = walksOf(open)
  return ({ from, delegate }) => {
    delegate?.(policy, open, from)
    return walkFrom(from as Variable)
  }
}
