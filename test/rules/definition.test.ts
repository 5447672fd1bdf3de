import {
  alias,
  allow,
  and,
  belongsTo,
  boolean,
  complete,
  createAccess,
  defineContext,
  deny,
  hasMany,
  integer,
  json,
  not,
  or,
  permits,
  resource,
  sets,
  sql,
  text,
} from 'edgepermit'
import { describe, expect, test } from 'vitest'
import { mistake } from '../access/support.js'

const context = defineContext({
  user: { id: text() },
  tenant: text(),
  roles: { ranked: ['member', 'admin'], unranked: ['billing'] },
})
const { policy, user, role, now, custom } = context
const key = { id: integer().primary(), org: text().tenant() }
const docs = resource(
  'docs',
  {
    ...key,
    title: text(),
    status: text(['draft', 'live']),
    locked: boolean(),
    pinned: boolean(),
    cost: integer().nullable(),
    data: json(),
  },
  { relations: { notes: hasMany(() => notes, 'doc_id') } },
)
const notes = resource(
  'notes',
  { ...key, doc_id: integer() },
  { relations: { doc: belongsTo(() => docs, 'doc_id') } },
)
const docPolicy = policy(docs, () => ({ read: allow(), update: allow() }))
const access = createAccess(context, { user: { id: 'a' }, tenant: 'x', roles: ['admin'] })
const reading = (rules) => () => policy(docs, (doc, next) => ({ read: rules(doc, next) }))

describe.each(['nope', 'constructor', '__proto__', 'toString'])('the unknown name %s', (name) => {
  test('throws as an action, and the message lists the real ones', async () => {
    for (const ask of [
      'can',
      'canAny',
      'allows',
      'authorize',
      'authorizeAny',
      'scope',
      'fields',
      'perform',
    ]) {
      expect(await mistake(() => access[ask](docPolicy, name, { id: 1, org: 'x' }))).toContain(
        `no action "${name}". It has: read, update`,
      )
    }
  })

  test('throws as a column, an attribute or a field', async () => {
    expect(await mistake(reading((doc) => allow(doc[name].eq(1))))).toMatch(
      new RegExp(`docs has no "${name}".*title`),
    )
    expect(await mistake(reading(() => allow(user[name].eq(1))))).toContain(`user has no "${name}"`)
    expect(await mistake(reading(() => allow().except(name)))).toContain(`docs has no column "${name}"`)
  })

  test('throws as a role, in a rule or on a caller', async () => {
    const listing = new RegExp(`"${name}".*member, admin, billing`)
    expect(await mistake(reading(() => allow(role.is(name))))).toMatch(listing)
    expect(
      await mistake(() => createAccess(context, { user: { id: 'a' }, tenant: 'x', roles: [name] })),
    ).toMatch(listing)
  })
})

test.each([
  ['&& on two conditions', (doc) => allow(doc.cost.gt(1) && doc.title.eq('a')), /docs.*and\(\)/],
  [
    '|| before a named condition',
    (doc, _, cheap = doc.cost.lt(1)) => allow(doc.title.eq('a') || cheap),
    /or\(\)/,
  ],
  ['&& after a role', (doc) => allow(role.is('admin') && doc.locked), /and\(\)/],
  [
    '&& inside a relation',
    (doc) => allow(doc.notes.some((note) => note.id.eq(1) && note.id.eq(2))),
    /and\(\)/,
  ],
  ['&& on two rules', (doc) => deny(doc.locked) && allow(), /never uses/],
  ['!', (doc) => allow(!doc.locked), /not\(\)/],
  ['===', (doc) => allow(doc.title === user.id), /\.eq\(\)/],
  ['>', (doc) => allow(doc.cost > 5), /docs\.cost.*\.gt\(\)/],
  ['a placeholder in a template', (doc) => allow(doc.title.eq(`by ${user.id}`)), /user\.id is a placeholder/],
  ['an undefined condition', () => allow(undefined), /Expected a condition/],
  ['two conditions in allow', (doc) => allow(doc.locked, doc.pinned), /and\(\) or or\(\)/],
  ['two conditions in deny', (doc) => deny(doc.locked, doc.pinned), /one condition/],
  ['a condition in place of a rule', (doc) => doc.locked, /allow\(\)/],
  ['a function in place of a condition', () => allow(() => true), /custom\(\)/],
  ['a text column as a condition', (doc) => allow(doc.title), /docs\.title.*\.eq\(\)/],
  ['and() of nothing', () => allow(and()), /needs a condition/],
  ['eq(null)', (doc) => allow(doc.cost.eq(null)), /docs\.cost.*isNull\(\)/],
  ['eq(undefined)', (doc) => allow(doc.cost.eq(undefined)), /docs\.cost/],
  ['a value outside the fixed set', (doc) => allow(doc.status.eq('lve')), /docs\.status.*draft, live/],
  ['in() without a list', (doc) => allow(doc.title.in('abc')), /docs\.title.*list/],
  ['columns of two types', (doc) => allow(doc.cost.eq(doc.title)), /docs\.title.*docs\.cost/],
  ['a number against the time', (doc) => allow(doc.cost.lt(now)), /now.*docs\.cost/],
  ['an unknown unit of time', () => allow(now.minus({ weeks: 1 }).lt(now)), /days, hours/],
  ['atLeast with an unranked role', () => allow(role.atLeast('billing')), /role\.is\(\)/],
  ['changed() on the stored record', (doc) => allow(doc.title.changed()), /second parameter/],
  ['an unknown audience', () => allow().to('everyone'), /'anyone'/],
  ['a deny with an audience', (doc) => deny(doc.locked).to('guests'), /deny takes \.only\(\)/],
  ['only() twice', () => allow().only('title').only('cost'), /once each/],
  ['a key of a column that is not JSON', () => allow().except('title.x'), /title is not json\(\)/],
  ['SQL in a rule', (doc) => allow(sql`${doc.cost} > 1`), /docs\.read.*custom\(\)/],
  [
    'a function about a related record',
    (doc) => allow(doc.notes.some((note) => custom(note, () => true))),
    /own record/,
  ],
  [
    'delegation with the wrong record',
    (doc) => allow(doc.notes.some((note) => permits(docPolicy, 'read', note))),
    /record of docs/,
  ],
  [
    'more comparisons than D1 takes',
    (doc) => allow(or(...Array.from({ length: 200 }, (_, n) => doc.cost.eq(n)))),
    /docs\.read.*\.in\(\)/,
  ],
])('%s is a definition error that says what to do', async (_, rules, message) => {
  expect(await mistake(reading(rules))).toMatch(message)
})

test.each([
  ['a condition in place of a rule', (doc) => doc.locked],
  ['a missing rule', () => [allow(), undefined]],
  ['an unknown field', () => allow().only('titel')],
])('the error for %s names the policy and the action', async (_, rules) => {
  expect(await mistake(() => policy(docs, (doc) => ({ read: allow(), publish: rules(doc) })))).toMatch(
    /docs.*publish/,
  )
})

test.each([
  ['an alias of nothing', () => ({ edit: alias('updte') }), /no action "updte"/],
  ['an alias of itself', () => ({ edit: alias('edit') }), /docs\.edit.*alias/],
  [
    'an action that delegates to itself',
    (doc) => ({ read: allow(permits('read', doc)) }),
    /cycle: read → read/,
  ],
  [
    'a cycle of delegation',
    (doc) => ({ a: allow(permits('b', doc)), b: allow(not(permits('a', doc))) }),
    /cycle: a → b → a/,
  ],
  ['sets() of the tenant', () => ({ move: sets({ org: 'y' }, allow()) }), /cannot change org/],
  ['sets() of a wrong value', () => ({ end: sets({ status: 'gone' }, allow()) }), /status.*draft, live/],
  ['no actions returned', () => undefined, /docs.*object of actions/],
  ['an async definition', async () => ({}), /docs.*object of actions/],
])('%s is a definition error', async (_, define, message) => {
  expect(await mistake(() => policy(docs, define))).toMatch(message)
})

test('a condition can be used twice, and one from outside the policy need not be used', () => {
  const admin = role.is('admin')
  role.is('billing')
  const reused = policy(docs, (doc) => {
    const live = doc.status.eq('live')
    return { read: allow(or(live, admin)), update: allow(and(live, admin)) }
  })
  expect(access.can(reused, 'update', { org: 'x', status: 'live' })).toBe(true)
})

test.each([
  ['no primary key', () => resource('t', { name: text() }), /t needs a \.primary\(\)/],
  ['a column type that is not called', () => resource('t', { ...key, name: text }), /t\.name/],
  ['two tenants', () => resource('t', key, { tenant: 'global' }), /t says more than once/],
  ['a quote in a name', () => resource('t"', key), /cannot name a table/],
  ['a group named like a column', () => resource('t', key, { groups: { id: ['org'] } }), /t\.id is a column/],
  ['a table name in place of a resource', () => policy('docs', () => ({})), /policy\.headless/],
  [
    'a role declared twice',
    () => defineContext({ user: { id: text() }, roles: { ranked: ['a'], appWide: ['a'] } }),
    /twice/,
  ],
  ['an attribute with no type', () => defineContext({ user: { id: 'text' } }), /user\.id.*text\(\)/],
  ['roles as a plain list', () => defineContext({ user: { id: text() }, roles: ['member'] }), /ranked/],
])('%s is refused at once', async (_, define, message) => {
  expect(await mistake(define)).toMatch(message)
})

test('a resource must say how it belongs to a tenant, and only in an app that has tenants', async () => {
  const loose = resource('loose', { id: integer().primary() })
  expect(await mistake(() => policy(loose, () => ({ read: allow() })))).toMatch(
    /loose needs a \.tenant\(\).*through.*'global'/,
  )
  const holder = resource('holder', key, { relations: { loose: belongsTo(() => loose, 'id') } })
  expect(await mistake(() => policy(holder, (row) => ({ read: allow(row.loose.exists()) })))).toContain(
    'loose needs',
  )
  const single = defineContext({ user: { id: text() } })
  expect(await mistake(() => single.policy(docs, () => ({ read: allow() })))).toContain(
    'context declares none',
  )
})

test('a policy answers only to its own context', async () => {
  const other = defineContext({ user: { id: text() }, tenant: text() })
  expect(await mistake(() => createAccess(other, {}).can(docPolicy, 'read', {}))).toContain('another context')
  expect(await mistake(reading((doc) => allow(doc.title.eq(other.user.id))))).toContain('another context')
})

test.each([
  ['a resource', docs],
  ['a name', 'docs'],
  ['undefined', undefined],
])('%s in place of a policy is a usage error', async (_, given) => {
  expect(await mistake(() => access.can(given, 'read', { id: 1 }))).toMatch(/policy/i)
  expect(await mistake(() => access.scope(given))).toMatch(/policy/i)
})

test('a record in a rule is like a plain object of its columns and relations', () => {
  const seen = {}
  policy(notes, (note) => {
    Object.assign(seen, { note, copy: { ...note } })
    return { read: allow(seen.copy.doc_id.gt(0)) }
  })
  expect(Object.keys(seen.note)).toEqual(['id', 'org', 'doc_id', 'doc'])
  expect(['doc', 'nope', 'toString'].map((name) => name in seen.note)).toEqual([true, false, false])
  for (const [name, member] of Object.entries(seen.copy)) expect(seen.note[name] === member).toBe(true)
})

test('a tenant column that is nullable is not taken for an absent context value', () => {
  const replies = resource('replies', { ...key, org: text().nullable().tenant(), post_id: integer() })
  const posts = resource('posts', key, { relations: { replies: hasMany(() => replies, 'post_id') } })
  const postPolicy = policy(posts, (post) => ({ delete: allow(post.replies.none()) }))
  const post = { id: 1, org: 'x' }
  const reply = { id: 1, org: 'x', post_id: 1 }
  expect(access.can(postPolicy, 'delete', { ...post, replies: complete([]) })).toBe(true)
  expect(access.can(postPolicy, 'delete', { ...post, replies: [reply] })).toBe(false)
})
