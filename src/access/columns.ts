// The column types that carry code of their own, so that an app bundles it only if it declares one.

import type { JsonReader, TimeTester } from '../check/comparison.js'
import type { JsonFields } from '../check/fields.js'
import type { JsonMerger } from '../check/input.js'
import { checkMerge, jsonReader, mergePatch, prune, touched } from '../check/json.js'
import { timeTest } from '../check/time.js'
import { Column, type TimestampStorage } from '../rules/columns.js'
import { insideSql, jsonReading, mergeSql, sameJson } from '../sql/json.js'
import { planner } from '../sql/relations/planner.js'
import type { JsonSql, TimeSql } from '../sql/stored.js'
import { timeReading } from '../sql/time.js'
import { restored } from './operation/copies.js'
import type { JsonRestorer } from './questions.js'
import type { JsonGuard } from './writes/change.js'
import { mergeAborts } from './writes/merges.js'

const timeEngine: TimeTester & TimeSql = { test: timeTest, reading: timeReading }

const jsonEngine: JsonReader & JsonFields & JsonMerger & JsonSql & JsonRestorer & JsonGuard = {
  reader: jsonReader,
  touched,
  prune,
  checkMerge,
  mergePatch,
  inside: insideSql,
  reading: jsonReading,
  same: sameJson,
  merged: mergeSql,
  restored,
  mergeAborts,
}

/**
 * A point in time, stored as Unix `'seconds'` or `'milliseconds'`, as `'iso'` text, or as `'sqlite'`'s
 * `YYYY-MM-DD HH:MM:SS`. Records hold the stored value; rules and input also take a `Date`.
 */
export function timestamp<Storage extends TimestampStorage>(
  storage: Storage,
): Column<Storage extends 'iso' | 'sqlite' ? string : number, 'timestamp'> {
  return new Column({ kind: 'timestamp', storage, time: timeEngine })
}

/** JSON stored as text. Field rules can name its keys, as in `.except('settings.billing')`. */
export const json = <Value = unknown>(): Column<NoInfer<Value>, 'json'> =>
  new Column({ kind: 'json', json: jsonEngine })

/** A context attribute that holds several values, such as OAuth scopes or team ids. */
export function list<Value>(item: Column<Value, 'text' | 'integer'>): Column<readonly Value[], 'list'> {
  // `whoCan` reads a list from a column of JSON.
  const json: Pick<JsonSql, 'inside' | 'reading'> = { inside: insideSql, reading: jsonReading }
  return new Column({ ...item.spec, list: true, planner, json })
}
