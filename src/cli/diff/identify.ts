// Whether a function rule is the same in two commits. Its own text does not tell: `total < LIMIT` changes with
// LIMIT. So all that it closes over counts too, which only a debugger can see.
import { createHash, randomUUID } from 'node:crypto'
import { Session } from 'node:inspector'
import { types } from 'node:util'
import { parseExpressionAt } from 'acorn'
import { memo } from '../../rules/caches.js'
import { VARIABLE } from '../../rules/records.js'
import type { Row } from '../../rules/types.js'

const MAX_OBJECTS = 20_000

/** What only the engine knows of an object, such as the `[[Scopes]]` around a function. */
function internalOf(object: object, wanted: string): unknown {
  const inspector = new Session()
  const post = <Result>(method: string, params: object): Result => {
    let answer: unknown
    // In its own thread, the inspector answers before post() returns.
    inspector.post(method, params, (error, result) => {
      answer = error ?? result
    })
    if (answer instanceof Error) throw answer
    return answer as Result
  }
  type Remote = { objectId: string }
  const passed: { object: object; found?: unknown } = { object }
  Object.assign(globalThis, { edgepermitPassed: passed })
  inspector.connect()
  try {
    const { objectId } = post<{ result: Remote }>('Runtime.evaluate', {
      expression: 'edgepermitPassed.object',
    }).result
    const { internalProperties } = post<{ internalProperties: { name: string; value: Remote }[] }>(
      'Runtime.getProperties',
      { objectId, ownProperties: true },
    )
    post('Runtime.callFunctionOn', {
      objectId: internalProperties.find(({ name }) => name === wanted)?.value.objectId,
      functionDeclaration: 'function () { edgepermitPassed.found = this }',
    })
    return passed.found
  } finally {
    inspector.disconnect()
    Reflect.deleteProperty(globalThis, 'edgepermitPassed')
  }
}

/** A function's code with its variables numbered, as a bundler renames them at will, and what they hold. */
const codeOf = memo((run: object): [code: string, held: unknown[]] => {
  const source = Function.prototype.toString.call(run)
  if (source.endsWith('{ [native code] }')) return [/^function \w/.test(source) ? source : randomUUID(), []]
  const parse = (text: string) =>
    parseExpressionAt(text, 0, { ecmaVersion: 'latest', checkPrivateFields: false })
  const isMethod = !/^(async\b\s*)?(function\b|class\b|\(|[\w$]+\s*=>)/.test(source)
  // Innermost first. The last is the global scope.
  const scopes = Array.from(internalOf(run, '[[Scopes]]') as { object: Row }[], ({ object }) => object).slice(
    0,
    -1,
  )
  const names: string[] = []
  const scopeOf = (name: string): Row | undefined => scopes.find((scope) => Object.hasOwn(scope, name))
  const code = JSON.stringify(parse(isMethod ? `({${source}})` : source), function (this: Row, key, node) {
    if (['start', 'end', 'shorthand'].includes(key)) return undefined
    if (node?.type !== 'Identifier') return typeof node === 'bigint' ? String(node) : node
    const isProperty = (key === 'property' || key === 'key') && !this.computed
    if (isProperty || (node.name in globalThis && (!scopeOf(node.name) || node.name === 'console')))
      return node.name
    if (!names.includes(node.name)) names.push(node.name)
    return names.indexOf(node.name)
  })
  return [code, names.map((name) => scopeOf(name)?.[name])]
})

/** All that an object holds. It throws if some of that cannot be seen. */
function contentsOf(value: object): unknown[] {
  if (types.isProxy(value)) {
    const target = internalOf(value, '[[Target]]') as { [VARIABLE]?: object }
    // A rule's record keeps the columns that any rule has read so far, which says nothing of this one.
    return VARIABLE in target ? [target[VARIABLE]] : ['proxy', target, internalOf(value, '[[Handler]]')]
  }
  const own = Reflect.ownKeys(value).flatMap((key) => {
    // The bundler names a function after its variable.
    if (typeof value === 'function' && ['name', 'arguments', 'caller'].includes(key as string)) return []
    const { value: held, get } = Object.getOwnPropertyDescriptor(value, key) as PropertyDescriptor
    return [String(key), held, get]
  })
  if (typeof value === 'function') {
    const [code, held] = codeOf(value)
    return held.length || code.startsWith('{') ? [code, ...held, ...own] : [code]
  }
  if (types.isMap(value) || types.isSet(value)) return [String(value), ...value]
  if (types.isDate(value) || types.isRegExp(value))
    return [types.isDate(value) ? value.getTime() : String(value)]
  // A weak collection is a cache: a rule is given no object that it could have been filled with.
  if (types.isWeakMap(value) || types.isWeakSet(value)) return []
  const prototype = Object.getPrototypeOf(value)
  if (!prototype || [Object.prototype, Array.prototype, Error.prototype].includes(prototype))
    return [Array.isArray(value), ...own]
  if (types.isProxy(prototype)) return [...own, prototype]
  if (typeof prototype.toNode === 'function' && !own.length) return [prototype.toNode.call(value)]
  if (/\[native code\]|^\s*#\w+\s*[;=]/m.test(Function.prototype.toString.call(prototype.constructor)))
    throw new Error('It has private state.')
  return [...own, prototype]
}

/** A text that two functions share only if their code is the same, and all that it refers to. */
export const identify = memo((run: object): string => {
  const hash = createHash('sha256')
  const seen = new Map<object, number>([[run, 0]])
  try {
    for (const object of seen.keys()) {
      const contents = contentsOf(object).map((value) => {
        if (Object(value) !== value) return `${typeof value} ${String(value)}`
        if (!seen.has(value as object)) seen.set(value as object, seen.size)
        return seen.get(value as object)
      })
      hash.update(JSON.stringify(contents))
      if (seen.size > MAX_OBJECTS) return randomUUID()
    }
    return hash.digest('hex')
  } catch {
    // Not known to be the same as any other.
    return randomUUID()
  }
})
