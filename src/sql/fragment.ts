import type { Frame } from '../rules/model.js'
import type { Stored } from '../rules/types.js'

/** SQLite text, with a `?` for each of `params` in order. */
export interface Sql {
  readonly sql: string
  readonly params: readonly Stored[]
}

/** SQL whose values may be still to come, so that its text can be kept and used for any caller. */
export interface Fragment {
  readonly sql: string
  readonly params: readonly (Stored | ((frame: Frame) => Stored))[]
}

/** A plain string is SQL text. A value goes in only through `param`. */
export type Piece = Fragment | string | number

export const param = (value: Fragment['params'][number]): Fragment => ({ sql: '?', params: [value] })

const NO_PARAMS: readonly never[] = []

/** The pieces with a separator between them, or with a template's texts around them. */
function interleaved(pieces: readonly Piece[], around: readonly string[] | string): Fragment {
  let sql = ''
  let params: Fragment['params'] = NO_PARAMS
  for (let index = 0; index < pieces.length; index++) {
    const piece = pieces[index] as Piece
    sql += typeof around !== 'string' ? around[index] : index ? around : ''
    if (typeof piece !== 'object') sql += piece
    else {
      sql += piece.sql
      if (piece.params.length) params = params.length ? params.concat(piece.params) : piece.params
    }
  }
  return { sql: typeof around === 'string' ? sql : sql + around[pieces.length], params }
}

export const join = (pieces: readonly Piece[], separator = ''): Fragment => interleaved(pieces, separator)

export const fragment = (strings: TemplateStringsArray, ...pieces: Piece[]): Fragment =>
  interleaved(pieces, strings)

export const bind = ({ sql, params }: Fragment, frame: Frame): Sql => ({
  sql,
  params: params.map((value) => (typeof value === 'function' ? value(frame) : value)),
})

/** Declarations check their names, so none holds a quote. */
export const quote = (name: string): string => `"${name}"`

export const MAX_PARAMETERS = 100

/** Past the limit on parameters, the values travel as one JSON array that the statement indexes. */
export function withinLimit(statement: Sql): Sql {
  if (statement.params.length <= MAX_PARAMETERS) return statement
  let index = 0
  return {
    sql: statement.sql.replaceAll('?', () => `(?1->>${index++})`),
    params: [JSON.stringify(statement.params)],
  }
}

/** Halves a long list, because SQLite's limit on depth counts each term of a flat one. */
export function connect(parts: readonly Piece[], word: string): Fragment {
  const half = parts.length >> 1
  const terms = half > 1 ? [connect(parts.slice(0, half), word), connect(parts.slice(half), word)] : parts
  return fragment`(${join(terms, ` ${word} `)})`
}

/** D1 allows no more terms in a compound SELECT. */
export const MAX_TERMS = 5

/** A compound SELECT of any length. The terms that do not fit go in a subquery, which ends in `tail`. */
export function compound(selects: readonly Piece[], word: string, tail: Piece = ''): Fragment {
  const terms = selects.slice(0, MAX_TERMS)
  if (selects.length > MAX_TERMS)
    terms[MAX_TERMS - 1] =
      fragment`SELECT * FROM (${compound(selects.slice(MAX_TERMS - 1), word, tail)}${tail})`
  return join(terms, ` ${word} `)
}
