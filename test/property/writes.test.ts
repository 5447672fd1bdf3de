import { env } from 'cloudflare:workers'
import { AccessError } from 'edgepermit'
import * as fc from 'fast-check'
import { beforeAll, expect, test } from 'vitest'
import { inTenant, listed, refusals, relatedRows, shown } from './naive.js'
import { build, define, filters, policies, RAISED, spanningPolicies } from './policies.js'
import {
  accessOf,
  callers,
  cells,
  check,
  createTables,
  databases,
  dump,
  idUpTo,
  load,
  references,
  relations,
} from './world.js'

const db = env.DB
beforeAll(() => createTables(db))

const rowsOf = (world) => world.data[world.policy.table]
const withRows = (world, rows) => ({ ...world, data: { ...world.data, [world.policy.table]: rows } })
const parentsOf = (table) => relations[table].filter(({ by }) => by)

function badReference(world, before, after) {
  const { table } = world.policy
  const dangles = (relation) =>
    after[relation.by] !== null &&
    after[relation.by] !== before[relation.by] &&
    !relatedRows(world, table, after, relation).length
  return parentsOf(table).some(dangles) ? ['invalid_reference'] : []
}

/** The action, the values that it writes and the fields that the user gave. */
const effectOf = ({ action, input }) =>
  action === 'update' ? [action, input, Object.keys(input)] : [action, action === 'raise' ? RAISED : {}, []]

const applied = (rows, ids, [action, changes]) =>
  rows.flatMap((row) => (!ids.includes(row.id) ? row : action === 'delete' ? [] : { ...row, ...changes }))

// Each expectation gives `codes`, any of which may be the refusal, or the table's `rows` after the write.

function expectChange(world, write) {
  const [action, changes, written] = effectOf(write)
  const row = rowsOf(world).find(({ id }) => id === write.id)
  if (!row) return { codes: ['not_found'] }
  // With no allow to match, a deny's function is not called just to pick the reason.
  const ruled = refusals(world, action, row, changes, written).slice(0, world.functions ? undefined : 1)
  const codes = ruled.length ? ruled : badReference(world, row, { ...row, ...changes })
  if (codes.length) return { codes: shown(world, row) ? codes : ['not_found'] }
  return { rows: applied(rowsOf(world), [row.id], [action, changes]), ids: [row.id] }
}

function expectScoped(world, write) {
  const [action, changes, written] = effectOf(write)
  const ids = listed(world, write.filter).map(({ id }) => id)
  const codes = rowsOf(world)
    .filter(({ id }) => ids.includes(id))
    .flatMap((row) => {
      const last = withRows(
        world,
        applied(
          rowsOf(world),
          ids.filter((id) => id !== row.id),
          [action, changes],
        ),
      )
      const ruled = [world, last].flatMap((state) => refusals(state, action, row, changes, written))
      return [...ruled, ...badReference(world, row, { ...row, ...changes })]
    })
  return codes.length
    ? { codes }
    : { rows: applied(rowsOf(world), ids, [action, changes]), count: ids.length }
}

function expectCreate(world, inputs, id = null) {
  const { table } = world.policy
  const blank = Object.fromEntries(
    [...Object.keys(cells), ...parentsOf(table).map(({ by }) => by)].map((name) => [name, null]),
  )
  const drafts = inputs.map((input) => ({
    ...blank,
    id,
    ...(table === 'items' && { org: world.caller.tenant }),
    ...input,
  }))
  const codes = drafts.flatMap((row, index) => {
    if (!inTenant(world, table, row))
      return ['forbidden', 'invalid_reference', 'field_forbidden', 'deny.0', 'deny.1']
    const last = withRows(world, [...rowsOf(world), ...drafts.toSpliced(index, 1)])
    const ruled = [world, last].flatMap((state) =>
      refusals(state, 'create', row, {}, [...Object.keys(inputs[index]), ...(id === null ? [] : ['id'])]),
    )
    return ruled.length ? ruled : badReference(world, {}, row)
  })
  if (codes.length) return { codes }
  if (rowsOf(world).some((row) => row.id === id)) return { codes: ['conflict'] }
  const top = Math.max(0, ...rowsOf(world).map((row) => row.id))
  const added = drafts.map((row, index) => ({ ...row, id: id ?? top + index + 1 }))
  return { rows: [...rowsOf(world), ...added].sort((a, b) => a.id - b.id), ids: added.map((row) => row.id) }
}

function expectation(world, write) {
  const { kind, id, whole } = write
  if (kind === 'change') return expectChange(world, write)
  if (kind === 'scoped') return expectScoped(world, write)
  if (kind === 'create') return expectCreate(world, [whole[0]])
  if (kind === 'createMany') return expectCreate(world, whole)
  if (kind === 'upsert') {
    const exists = rowsOf(world).some((row) => row.id === id && inTenant(world, world.policy.table, row))
    return exists
      ? expectChange(world, { id, action: 'update', input: whole[0] })
      : expectCreate(world, [whole[0]], id)
  }
  let rows = rowsOf(world)
  for (const part of write.parts) {
    const outcome = expectation(withRows(world, rows), part)
    if (outcome.codes) return { codes: outcome.codes }
    rows = outcome.rows
  }
  return { rows }
}

function start(access, policy, { kind, action, id, input, whole, filter, parts }) {
  if (kind === 'batch') return access.batch(parts.map((part) => start(access, policy, part)))
  if (kind === 'create') return access.create(policy, whole[0])
  if (kind === 'createMany') return access.createMany(policy, whole)
  if (kind === 'upsert') return access.upsert(policy, id, whole[0])
  if (kind === 'change') {
    if (action === 'raise') return access.perform(policy, action, id)
    return action === 'update' ? access.update(policy, id, input) : access.delete(policy, id)
  }
  const all = access.scope(policy)
  const scope = filter ? all.where((record) => build(filter, { records: [record] })) : all
  return action === 'update'
    ? scope.update(input)
    : action === 'raise'
      ? scope.perform(action)
      : scope.delete()
}

const settled = (promise) =>
  promise.then(
    (value) => ({ value }),
    (error) => {
      if (!(error instanceof AccessError) || error.status >= 500) throw error.cause ?? error
      return { code: error.code, message: error.message }
    },
  )

function writesFor(table, kinds) {
  const columns = { ...cells, ...references(1)[table] }
  const some = (required) =>
    fc
      .tuple(fc.record(columns), fc.subarray(Object.keys(columns), { maxLength: 2 }))
      .map(([row, names]) => Object.fromEntries([...required, ...names].map((name) => [name, row[name]])))
  const fields = {
    kind: fc.constantFrom(...kinds.filter((kind) => kind !== 'batch')),
    action: fc.constantFrom('update', 'update', 'raise', 'delete'),
    id: idUpTo(9),
    input: some([]),
    whole: fc.array(
      some(table === 'notes' ? ['flag', 'item_id'] : ['flag', ...(kinds === inBulk ? ['project_id'] : [])]),
      { minLength: 1, maxLength: 3 },
    ),
    filter: fc.option(filters),
  }
  const parts = fc.array(fc.record(fields), { minLength: 2, maxLength: 3 })
  return fc.array(fc.record({ ...fields, kind: fc.constantFrom(...kinds), parts }), {
    minLength: 6,
    maxLength: 6,
  })
}

/** What `authorize` says of the same write, where it can be asked. */
function checkInMemory(world, policy, access, { kind, action, id, input, whole: [changes] }) {
  const row = rowsOf(world).find((other) => other.id === id)
  if (kind === 'change')
    return settled(
      access.authorize(policy, action, row, action === 'update' ? { changes: input } : undefined),
    )
  if (kind !== 'create') return undefined
  return settled(access.authorize(policy, 'create', {}, { changes }))
}

async function writeAgrees(world, policy, access, write) {
  const expected = expectation(world, write)
  const checked = await checkInMemory(world, policy, access, write)
  const { code, message, value } = await settled(start(access, policy, write))
  if (checked && world.caller.user) expect(checked.code, 'authorize').toBe(code)
  const rows = await dump(db, world.policy.table)
  const isForeign = (row) => !inTenant(world, world.policy.table, row)
  expect(rows.filter(isForeign), 'other tenants').toEqual(rowsOf(world).filter(isForeign))
  if (code) expect(rows, 'a refused write').toEqual(rowsOf(world))

  // The largest rules fit in a write by key and not in a bulk write. The caller checks that this is rare.
  if (code === 'too_large' && isBulk(write)) {
    expect(message).toContain('Write by key')
    return { rows, code }
  }
  // Function rules decide on the state before a batch, so they may refuse what would pass one at a time.
  if (world.functions && write.kind === 'batch' && code) return { rows, code }
  if (expected.codes) {
    expect(code, 'refused').toBeDefined()
    // Someone who can create nothing is told so first, whatever else is wrong with an upsert or a batch.
    if (world.caller.user && write.kind !== 'upsert' && write.kind !== 'batch') {
      expect(expected.codes, 'the refusal').toContain(code)
    }
    return { rows, code }
  }
  expect(code, 'permitted').toBeUndefined()
  expect(rows, 'the table').toEqual(expected.rows)
  if (write.kind === 'scoped') expect(value, 'the count').toBe(expected.count)
  if (expected.ids?.length === 1 && value) {
    const row = rows.find(({ id }) => id === expected.ids[0])
    const [returned] = [value.record ?? value].flat()
    expect(returned, 'the returned row').toEqual(shown(withRows(world, rows), row) ?? {})
  }
  return { rows }
}

const byKey = ['change', 'change', 'change', 'create', 'upsert', 'batch']
const inBulk = ['scoped', 'createMany']
const isBulk = ({ kind, parts }) => (kind === 'batch' ? parts.some(isBulk) : inBulk.includes(kind))
const everyKind = [...byKey, ...inBulk, 'scoped']

test.for([
  ['columns and fields', 40, { fields: true }, everyKind],
  ['relations and delegation', 60, { relations: true, fields: true }, everyKind],
  ['rules that span rows', 40, { spanning: true }, inBulk],
  ['function rules', 40, { relations: true, fields: true, functions: true }, byKey],
])(
  'a guarded write does what a naive evaluator says, with %s',
  { timeout: 0 },
  async ([, runs, features, kinds]) => {
    const writes = fc.record({ items: writesFor('items', kinds), notes: writesFor('notes', kinds) })
    const inOneTenant = callers.map((caller) => ({ ...caller, cross: false, tenant: caller.tenant ?? '7' }))
    const drawn = fc.tuple(
      features.spanning ? spanningPolicies : policies({ ...features, writes: true }),
      databases,
      inOneTenant,
      writes,
    )
    const seen = { permitted: 0, refused: 0, tooLarge: 0 }
    await check(runs, drawn, async ([described, data, caller, byTable]) => {
      const policy = define(described)
      await load(db, data)
      const access = accessOf(caller, db)
      let world = { data, caller, policy: described, functions: features.functions }
      for (const write of byTable[described.table]) {
        const { rows, code } = await writeAgrees(world, policy, access, write).catch((cause) => {
          throw new Error(`The failing write: ${JSON.stringify(write)}`, { cause })
        })
        world = withRows(world, rows)
        seen[code === 'too_large' ? 'tooLarge' : code ? 'refused' : 'permitted']++
      }
    })
    expect(Math.min(seen.permitted, seen.refused) / (seen.permitted + seen.refused)).toBeGreaterThan(0.1)
    expect(seen.tooLarge / (seen.permitted + seen.refused)).toBeLessThan(0.02)
  },
)
