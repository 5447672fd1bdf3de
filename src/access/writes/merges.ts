import { isMerged, resourceOf } from '../../check/input.js'
import { keysIn, tooManyKeys } from '../../check/json.js'
import { mistyped, reported } from '../../check/stored.js'
import { fieldOf } from '../../rules/resource.js'
import type { Abort } from '../../sql/guard.js'
import { mergeFaults } from '../../sql/json.js'
import { ownColumns } from '../../sql/select.js'
import type { Attempt } from '../operation/attempt.js'
import type { Changing } from './change.js'

/** A merge is refused before anything works it out, if it would lose what is stored or take too long. */
export function mergeAborts(attempt: Attempt, { plan, change }: Changing): Abort[] {
  const resource = resourceOf(plan)
  return Object.entries(change?.values ?? {}).flatMap(([name, value]) => {
    if (!isMerged(plan, name, value)) return []
    const field = fieldOf(resource, name)
    const [notJson, tooLarge] = mergeFaults(ownColumns(resource)(field), keysIn(value))
    return [
      [notJson, attempt.reason(plan, { code: 'mistyped', error: () => reported(mistyped(field)) })],
      [tooLarge, attempt.reason(plan, { code: 'too_large', error: () => tooManyKeys(name) })],
    ]
  })
}
