import { expect, test } from 'vitest'
import { bundle } from '../../bench/support/workerd.mjs'

test('a gate, the identity sources and durable() import no Hono', async () => {
  const entries = ['', '/workers', '/identity', '/durable'].map(
    (entry) => `export * from 'edgepermit${entry}'`,
  )
  const { metafile } = await bundle(entries.join('\n'), { metafile: true })
  const files = Object.keys(metafile.inputs)
  expect(files).toContain('src/workers/gate.ts')
  expect(files.filter((file) => file.includes('hono'))).toEqual([])
})

const CORE = `export { allow, boolean, defineContext, integer, resource, text } from 'edgepermit'
  export { authorization, memberships } from 'edgepermit/hono'`

async function filesIn(source) {
  const { metafile } = await bundle(source, { metafile: true })
  const [{ inputs }] = Object.values(metafile.outputs)
  return Object.keys(inputs).filter((file) => inputs[file].bytesInOutput)
}

test.each([
  ['json', ['check/json', 'sql/json', 'access/operation/copies', 'access/writes/merges']],
  ['timestamp', ['check/time', 'sql/time']],
  ['belongsTo', ['rules/relation-size', 'check/relations', 'sql/relations/planner', 'access/operation/ask']],
  ['crossTenantAccess', ['access/roles/per-tenant', 'access/operation/ask']],
])('only an app that imports %s bundles its code', async (name, modules) => {
  const files = modules.map((module) => `src/${module}.ts`)
  expect((await filesIn(CORE)).filter((file) => files.includes(file))).toEqual([])
  expect(await filesIn(`${CORE}\nexport { ${name} } from 'edgepermit'`)).toEqual(
    expect.arrayContaining(files),
  )
})
