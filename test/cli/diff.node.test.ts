import { execFileSync } from 'node:child_process'
import { mkdirSync, rmSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { run } from '../../src/cli/run.js'
import { policies, project, refusal } from './support.js'

/** A project whose files are committed, but for node_modules. */
function committed(files) {
  const app = project({ '.gitignore': 'node_modules', ...files })
  const git = (...args) =>
    execFileSync(
      'git',
      ['-c', 'user.name=test', '-c', 'user.email=test@example.com', '-c', 'commit.gpgsign=false', ...args],
      { cwd: app.folder, encoding: 'utf8' },
    )
  git('init', '--quiet')
  git('add', '.')
  git('commit', '--quiet', '--message', 'Start')
  return { ...app, git }
}

const notes = (rules, before = '') =>
  policies(`${before}
const folders = resource('folders', { id: integer().primary(), org: text().tenant(), owner: text() })
const notes = resource('notes', { id: integer().primary(), org: text().tenant(), folder_id: integer(), size: integer(), tag: text() },
  { relations: { folder: belongsTo(() => folders, 'folder_id') } })
export const notePolicy = policy(notes, (note) => ({ ${rules} }))`)
const FILE = 'src/policies/index.ts'

test('it reports a gain as text, Markdown and JSON, and leaves the repository alone', async () => {
  const app = committed({
    [FILE]: notes(`read: allow(role.is('admin')).except('size'), delete: allow(role.is('admin'))`),
  })
  expect(await app.cli('diff', 'HEAD')).toEqual({
    code: 0,
    stdout: 'Nobody gains anything since HEAD.\n',
    stderr: '',
  })
  app.write(
    FILE,
    notes(
      `read: [allow(role.is('admin')), allow(and(note.tag.eq('a|<b>'), note.folder.matches((f) => f.owner.eq(user.id)))).only('id')]`,
    ),
  )
  expect(await app.cli('diff', 'HEAD')).toMatchInlineSnapshot(`
    {
      "code": 1,
      "stderr": "",
      "stdout": "gains notes.read: member
      caller: tenant = "tenant-1", user.id = "user-1"
      record: folder_id = 1, org = "tenant-1", tag = "a|<b>"
      in folders: id = 1, org = "tenant-1", owner = "user-1"
      fields: id
    gains notes.read of size: admin
      caller: tenant = "tenant-1"
      record: org = "tenant-1"
    loses notes.delete: admin
      caller: tenant = "tenant-1"
      record: org = "tenant-1"
    Somebody gains since HEAD.
    ",
    }
  `)
  const { stdout } = await app.cli('diff', 'HEAD', '--markdown')
  expect(stdout).toContain('| gains | notes.read | member | caller: ')
  expect(stdout).toContain('tag = "a\\|\\<b\\>"')
  expect(JSON.parse((await app.cli('diff', 'HEAD', '--json')).stdout)).toMatchObject({
    ok: false,
    verdict: 'gains',
    commit: app.git('rev-parse', 'HEAD').trim(),
    gains: [
      { policy: 'notes', action: 'read', who: { roles: ['member'] }, example: { record: { tag: 'a|<b>' } } },
      { fields: ['size'] },
    ],
    losses: [{ action: 'delete' }],
  })
  expect(app.git('status', '--short')).toBe(` M ${FILE}\n`)
})

test('a function rule is the same only if all that it refers to is', async () => {
  const rule = (limit, more = '', audience = `role.is('admin')`) =>
    notes(
      `read: allow(and(${audience}, custom(note, ({ record, user }) => fits(record.size) && !!user && !env.CLOSED, { scope: () => and(note.size.lt(5), note.tag.ne('x')) })))`,
      `import { env } from 'cloudflare:workers'\n${more}\nconst limits = new Map([['size', ${limit}]])\nconst fits = (size) => { console.log(size); return size < limits.get('size') }`,
    )
  const app = committed({ [FILE]: rule(5) })
  // The bundler renames variables around these.
  app.write(FILE, rule(5, 'export const [size, record, name, value] = [1, 2, 3, 4]'))
  expect(await app.ok('diff', 'HEAD')).toContain('Nobody gains')
  app.write(FILE, rule(6))
  expect(await app.cli('diff', 'HEAD')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('unknown notes.read: admin\n  because it depends on'),
  })
  app.write(FILE, rule(5, '', `role.atLeast('member')`))
  expect((await app.cli('diff', 'HEAD')).stdout).toMatch(
    /^gains notes.read: member\n[\s\S]*if: custom rule is true/,
  )
})

test('a function rule stays the same when another rule reads more of its record', async () => {
  const events = (other) =>
    policies(`import { json, timestamp } from 'edgepermit'
const events = resource('events', { id: integer().primary(), org: text().tenant(), size: integer(), at: timestamp('iso').nullable(), data: json().nullable() })
export const eventPolicy = policy(events, (event) => ({
  read: allow(custom(event, ({ record }) => record.size < 5, { scope: () => event.size.lt(5) })),
  delete: allow(${other}),
}))`)
  const app = committed({ [FILE]: events('event.at.isNull()') })
  app.write(FILE, events('and(event.data.isNull(), event.at.isNull())'))
  const stdout = await app.ok('diff', 'HEAD')
  expect(stdout).toContain('loses events.delete')
  expect(stdout).not.toContain('events.read')
})

test("in a workspace, the old policies get the commit's own packages and today's installed ones", async () => {
  const app = committed({
    'apps/web/package.json': '{}',
    'apps/web/policies.ts': notes(
      'read: allow(note.size.lt(LIMIT + MORE))',
      `import { LIMIT } from 'limits'\nimport { MORE } from 'more'`,
    ),
    'packages/limits/index.js': 'export const LIMIT = 5',
    'node_modules/more/index.js': 'export const MORE = 1',
  })
  mkdirSync(join(app.folder, 'apps/web/node_modules'))
  symlinkSync(
    join(app.folder, 'packages/limits'),
    join(app.folder, 'apps/web/node_modules/limits'),
    'junction',
  )
  app.write('packages/limits/index.js', 'export const LIMIT = 6')
  expect((await run(['diff', 'HEAD'], join(app.folder, 'apps/web'))).stdout).toContain('size = 6')
})

test('policies that moved are found, and where there were none, all is a gain', async () => {
  const moved = committed({ 'policies.ts': notes('read: allow()') })
  rmSync(join(moved.folder, 'policies.ts'))
  moved.write(FILE, notes('read: allow()'))
  expect(await moved.ok('diff', 'HEAD')).toContain('Nobody gains')
  const fresh = committed({})
  fresh.write(FILE, notes('read: allow()'))
  expect((await fresh.cli('diff', 'HEAD')).stdout).toContain('gains notes.read: member, admin')
})

test('it says why it cannot run', async () => {
  const app = committed({ [FILE]: notes('read: allow(note.nothing)') })
  app.write(FILE, notes('read: allow()'))
  expect(await app.cli('diff', 'HEAD')).toEqual(
    refusal(expect.stringMatching(/Cannot load HEAD:src\/policies\/index.ts:\n.*has no "nothing"/)),
  )
  expect(await app.cli('diff', 'nowhere')).toEqual(
    refusal(expect.stringContaining('"nowhere" is not a commit')),
  )
  expect(await app.cli('diff')).toEqual(refusal(expect.stringContaining('Usage: edgepermit diff <git ref>')))
  rmSync(join(app.folder, '.git'), { recursive: true })
  expect(await app.cli('diff', 'HEAD')).toEqual(refusal(expect.stringContaining('git rev-parse failed')))
})
