/** Values that a message can mention, such as a quota's limit. They appear in the response body. */
export type Params = Readonly<Record<string, string | number | boolean>>

export interface AccessErrorDetails {
  /** The name of the policy that refused. */
  readonly policy?: string
  readonly action?: string
  /** The input fields at fault. */
  readonly fields?: readonly string[]
  readonly params?: Params
  /** Added to the response. */
  readonly headers?: Readonly<Record<string, string>>
  /** For your own error handling. It never reaches a response or a log line. */
  readonly cause?: unknown
}

/** The body of a refusal, as RFC 9457 problem details. */
export interface Problem {
  title: string
  status: number
  code: string
  detail: string
  policy?: string
  action?: string
  fields?: readonly string[]
  params?: Params
}

const titles = {
  400: 'Bad Request',
  401: 'Unauthorized',
  403: 'Forbidden',
  404: 'Not Found',
  409: 'Conflict',
  413: 'Content Too Large',
  415: 'Unsupported Media Type',
  422: 'Unprocessable Content',
  429: 'Too Many Requests',
  500: 'Internal Server Error',
  503: 'Service Unavailable',
}

/**
 * Every way in which a request is turned down. Hono answers with `getResponse()` when the app has no
 * `onError` of its own.
 *
 * @example
 * app.onError((error, c) => {
 *   if (!(error instanceof AccessError)) return c.text('Something went wrong', 500)
 *   return error.status === 401 ? c.redirect('/sign-in') : error.getResponse()
 * })
 */
export class AccessError extends Error implements AccessErrorDetails {
  override readonly name = 'AccessError'
  declare readonly status: keyof typeof titles
  /** Stable: one of the library's codes, or the reason that a `deny` gave. */
  declare readonly code: string
  declare readonly policy?: string
  declare readonly action?: string
  declare readonly fields?: readonly string[]
  declare readonly params?: Params
  declare readonly headers?: Readonly<Record<string, string>>

  constructor(status: keyof typeof titles, code: string, message: string, details: AccessErrorDetails = {}) {
    const { cause, ...shown } = details
    // As an option, `cause` is not enumerable, so serialising the error leaves it out.
    super(message, cause === undefined ? undefined : { cause })
    Object.assign(this, shown, { status, code })
  }

  /** An error that crossed RPC kept its properties and lost its class. `instanceof` gives the class back. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    if (value instanceof Error && Object.getPrototypeOf(value) === Error.prototype) {
      const { name, status, code } = value as AccessError
      if (name === 'AccessError' && Object.hasOwn(titles, status) && typeof code === 'string')
        Object.setPrototypeOf(value, AccessError.prototype)
    }
    // biome-ignore lint/complexity/noThisInStatic: a subclass inherits this, and must match only its own
    return Function.prototype[Symbol.hasInstance].call(this, value)
  }

  /** The error as RFC 9457 problem details. A 401 carries an RFC 6750 challenge. */
  getResponse(): Response {
    const { status, code, message: detail, policy, action, fields, params } = this
    const headers = new Headers({ 'content-type': 'application/problem+json', 'cache-control': 'no-store' })
    if (status === 401) {
      headers.set('www-authenticate', code === 'unauthenticated' ? 'Bearer' : 'Bearer error="invalid_token"')
    }
    for (const [name, value] of Object.entries(this.headers ?? {})) headers.set(name, value)
    const problem: Problem = { title: titles[status], status, code, detail, policy, action, fields, params }
    return new Response(JSON.stringify(problem), { status, headers })
  }
}

/** A mistake in the app's code or settings. Its message says what to write instead. */
export class UsageError extends Error {
  override readonly name = 'UsageError'
}

let place = ''

export const isDefining = (): boolean => place !== ''

/** Runs part of a definition, so that a mistake in it says where it is. */
export function at<T, Given>(where: string, define: (given: Given) => T, given?: Given): T {
  const outer = place
  place = where
  try {
    return define(given as Given)
  } finally {
    place = outer
  }
}

export function misuse(message: string): never {
  throw new UsageError(message.includes(place) ? message : `${place}: ${message}`)
}
