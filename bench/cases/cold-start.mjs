import assert from 'node:assert/strict'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { newSigner } from '../support/data.mjs'
import { median } from '../support/race.mjs'
import { caslRules, edgepermitImports, edgepermitPolicies } from '../support/rules.mjs'
import { bundle, compatibilityDate, withWorkers } from '../support/workerd.mjs'

const SIZES = [25, 250]

/** Bundled as wrangler does by default: not minified, and with the names of functions kept. */
const BY_DEFAULT = { keepNames: true }
const MINIFIED = { minify: true }

async function script(name, rules = '', start = '', options = BY_DEFAULT) {
  const source = `${start}
    import { ${name} } from './cold/${name}.mjs'
    export default ${name}(${rules})`
  return (await bundle(source, options)).outputFiles[0].text
}

const ours = (types, strict, options) =>
  script('ours', 'context, policies', `${edgepermitImports}\n${edgepermitPolicies(types, strict)}`, options)

/** One flat policy for the request, beside the reference Worker's, which have relations, trees and field rules. */
const withRelations = () =>
  script(
    'ours',
    'context, policies',
    `import * as reference from '../../policies/index.ts'
     globalThis.reference = reference
     ${edgepermitImports}\n${edgepermitPolicies(1, true)}`,
  )

/** A clock of the CPU time that all of workerd's threads take, in milliseconds. Only Linux has one. */
function workerdClock() {
  const children = `/proc/${process.pid}/task/${process.pid}/children`
  if (!existsSync(children) || !existsSync('/proc/self/schedstat')) return () => performance.now()
  const read = (path) => readFileSync(path, 'utf8').trim()
  const pid = read(children)
    .split(' ')
    .findLast((child) => read(`/proc/${child}/comm`) === 'workerd')
  const nanoseconds = (thread) => Number.parseInt(read(`/proc/${pid}/task/${thread}/schedstat`), 10)
  return () => readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + nanoseconds(thread), 0) / 1e6
}

/** The median time for each script to load in a new isolate and answer a request. They take turns. */
async function coldTimes(scripts, rounds) {
  const { jwk, sign } = await newSigner()
  const input = { scripts, compatibilityDate, jwk, token: await sign('u1') }
  const sources = { loader: `export { default } from './loader.mjs'` }
  return withWorkers(sources, { workerLoaders: { LOADER: {} } }, async ({ call }) => {
    await call('loader', 'prepare', input)
    const names = Object.keys(scripts)
    const wanted = await call('loader', 'start', 'bare')
    assert.equal(JSON.parse(wanted.body).items.length, 20)
    const clock = workerdClock()
    const times = Object.fromEntries(names.map((name) => [name, []]))
    for (let round = 0; round < rounds; round++) {
      for (const turn of names.keys()) {
        const name = names[(turn + round) % names.length]
        const start = clock()
        const answer = await call('loader', 'start', name)
        times[name].push(clock() - start)
        assert.deepEqual(answer, wanted, `${name} gives another answer.`)
      }
    }
    return Object.fromEntries(names.map((name) => [name, median(times[name])]))
  })
}

export async function coldStart({ rounds }) {
  const scripts = { bare: await script('bare'), casl_one_type: await script('casl', caslRules(1)) }
  scripts.relations = await withRelations()
  for (const size of SIZES) {
    scripts[size] = await ours(size, false)
    scripts[`${size}_strict`] = await ours(size, true)
    scripts[`${size}_casl`] = await script('casl', caslRules(size))
  }
  scripts['25_minified'] = await ours(25, false, MINIFIED)
  scripts['25_minified_casl'] = await script('casl', caslRules(25), '', MINIFIED)
  // A turn is a single start, and so much shorter and noisier than in the other cases.
  const times = await coldTimes(scripts, 3 * rounds)
  return Object.fromEntries([
    ...SIZES.flatMap((size) => [
      [`cold_start_${size}_vs_casl`, times[size] / times[`${size}_casl`]],
      [`cold_start_${size}_strict_vs_casl`, times[`${size}_strict`] / times[`${size}_casl`]],
    ]),
    ['cold_start_25_minified_vs_casl', times['25_minified'] / times['25_minified_casl']],
    ...Object.entries(times).map(([name, time]) => [`cold_start_${name}_ms`, time]),
  ])
}
