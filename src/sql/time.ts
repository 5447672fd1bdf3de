// Times as a column may hold them. check/time.ts says the same for memory.
import { NOT_SECONDS } from '../check/time.js'
import { fragment } from './fragment.js'
import { isInexact, type TimeSql } from './stored.js'

export const timeReading: TimeSql['reading'] = ({ storage }, value) => {
  if (storage === 'milliseconds') return { value, bad: isInexact(value) }
  if (storage === 'seconds')
    return { value, bad: fragment`${isInexact(value)} OR ${value} BETWEEN ${NOT_SECONDS.join(' AND ')}` }
  const day = fragment`julianday(${value})`
  return {
    value:
      storage === 'iso'
        ? fragment`strftime('%Y-%m-%dT%H:%M:%fZ', ${day})`
        : fragment`replace(strftime('%Y-%m-%d %H:%M:%f', ${day}), '.000', '')`,
    // SQLite would also take 'now', a time of day alone, and a number as a Julian day.
    bad: fragment`typeof(${value}) = 'blob' OR ${value} NOT LIKE '____-__-__%' OR ${value} NOTNULL AND ${day} ISNULL`,
  }
}
