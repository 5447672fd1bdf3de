// A plain action skips the soundness checks, so none that they would refuse may pass for plain.
import {
  allow,
  and,
  defineContext,
  deny,
  integer,
  json,
  not,
  or,
  resource,
  text,
  UsageError,
} from 'edgepermit'
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { isPlain } from '../../src/rules/plain.js'
import { checkSoundness } from '../../src/rules/soundness.js'
import { check, mostly } from './world.js'

const settings = {
  user: { id: text(), team: text().nullable() },
  tenant: text(),
  roles: { ranked: ['member', 'admin'], appWide: ['staff'] },
}
const contexts = [defineContext(settings), defineContext({ ...settings, strict: true })]
const stranger = defineContext(settings)

const names = Array.from({ length: 64 }, (_, index) => `c${index}`)
const tableOf = (length) =>
  resource('t'.repeat(length), {
    id: integer().primary(),
    org: text().tenant(),
    data: json(),
    ...Object.fromEntries(names.map((name) => [name, text().named(name.padEnd(length, '_'))])),
  })
const tables = [1, 128].map(tableOf)

const leaves = {
  literal: (row) => row.c0.eq('x'),
  suffix: (row) => row.c1.endsWith('x'),
  key: (row) => row.data.at('a.b', text()).eq(row.data.at('c', text())),
  own: (row, { user }) => row.c2.eq(user.id),
  optional: (row, { user }) => row.c3.eq(user.team),
  role: (_, { role }) => role.is('admin'),
  staff: (_, { role }) => role.is('staff'),
  foreign: (row) => row.c4.eq(stranger.user.id),
}
const leaf = mostly(
  fc.constantFrom('literal', 'suffix', 'key', 'role'),
  fc.constantFrom(...Object.keys(leaves)),
)

/** From the inside out, each layer puts some leaves beside what there is. */
const shapes = fc.record({
  first: leaf,
  layers: fc.array(
    fc.record({
      negated: fc.boolean(),
      beside: mostly(fc.constant(1), fc.integer({ min: 1, max: 45 }), 12),
      leaf,
    }),
    { maxLength: 16, size: 'max' },
  ),
  depth: mostly(fc.nat(1), fc.nat(16), 2),
})

const conditionOf = ({ first, layers, depth }, ...given) =>
  layers
    .slice(0, depth)
    .reduce(
      (inner, { negated, beside, leaf }, index) =>
        (index % 2 ? and : or)(
          negated ? not(inner) : inner,
          ...Array.from({ length: beside }, () => leaves[leaf](...given)),
        ),
      leaves[first](...given),
    )

const rules = fc.array(
  fc.record({
    shape: shapes,
    effect: mostly(fc.constant(allow), fc.constant(deny)),
    to: mostly(fc.constant(undefined), fc.constantFrom('signedIn', 'anyone', 'guests')),
    isByField: fc.boolean(),
  }),
  { minLength: 1, maxLength: 7 },
)

/** Rules that name fields split the columns by one bit each, which makes the most groups. */
const rulesOf = (described, ...given) =>
  described.map(({ shape, effect, to, isByField }, bit) => {
    const rule = effect(conditionOf(shape, ...given))
    const aimed = to && effect === allow ? rule.to(to) : rule
    return isByField ? aimed.only(...names.filter((_, index) => (index >> bit) % 2)) : aimed
  })

const drawn = fc.record({
  context: fc.constantFrom(0, 1),
  table: fc.constantFrom(0, 1),
  read: rules,
  update: rules,
})

/** Defines the policy, and if that succeeds, runs the checks that it may have skipped. It says how each action fared. */
function outcomesOf(context, table, actions) {
  let model = null
  try {
    model = context.policy(table, actions).model
  } catch (error) {
    expect(error).toBeInstanceOf(UsageError)
    return ['refused']
  }
  return [...model.actions.values()].map((action) => {
    expect(() => checkSoundness(action, action.name === 'read')).not.toThrow()
    return isPlain(action.written, model) ? 'plain' : 'checked'
  })
}

test('whatever is defined passes every soundness check', async () => {
  const seen = { plain: 0, checked: 0, refused: 0 }
  await check(1500, drawn, async ({ context, table, read, update }) => {
    const actions = (row) => ({
      read: rulesOf(read, row, contexts[context]),
      update: rulesOf(update, row, contexts[context]),
    })
    for (const outcome of outcomesOf(contexts[context], tables[table], actions)) seen[outcome]++
  })
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(100)
})

const times = (length, make) => Array.from({ length }, (_, index) => make(index))
const nested = (depth, innermost, beside) =>
  times(depth, beside).reduce((inner, part, index) => (index % 2 ? and : or)(inner, part), innermost)

const growing = {
  'a deep condition': (size, row) => allow(nested(size, leaves.literal(row), () => leaves.literal(row))),
  'a long condition': (size, row) => allow(and(...times(size, () => leaves.suffix(row)))),
  'an app-wide role inside a condition': (size, row, context) =>
    allow(
      nested(Math.min(size, 6), leaves.staff(row, context), () =>
        and(...times(size, () => leaves.literal(row))),
      ),
    ),
  'a long condition that an app-wide role repeats': (size, row, context) => {
    const long = and(leaves.staff(row, context), ...times(size, () => leaves.literal(row)))
    return allow(and(or(long, leaves.literal(row)), leaves.literal(row)))
  },
  'a deny that many allows ask about': (size, row) => [
    deny(and(...times(size, () => leaves.literal(row)))).only('id', 'org', 'data', ...names),
    ...times(11, () => allow(leaves.literal(row))),
  ],
}

test.each(Object.keys(growing))('%s passes them at every size until it is refused', (shape) => {
  for (const context of contexts) {
    const outcomes = times(60, (size) =>
      outcomesOf(context, tables[0], (row) => ({ read: growing[shape](size + 1, row, context) })),
    )
    expect(outcomes[0]).not.toEqual(['refused'])
    expect(outcomes.at(-1)).toEqual(['refused'])
  }
})
