// Asks the database what memory cannot tell of some records.
import type { Evaluation } from '../../check/decide.js'
import { distinct, type Fact, factsIn, type Plan } from '../../check/plan.js'
import { readColumn, readJson } from '../../check/record.js'
import { settle } from '../../check/settle.js'
import type { Field } from '../../rules/model.js'
import type { Stored } from '../../rules/types.js'
import { type ColumnSql, renderingFor } from '../../sql/rendering.js'
import { factColumn, forEachOf, itemOf } from '../../sql/select.js'
import type { Asker } from './attempt.js'
import { learn } from './load.js'

const factsFor = (plans: readonly Plan[], { refusals = [] }: Evaluation): Fact[] =>
  distinct([...plans.flatMap((plan) => plan.facts), ...refusals.flatMap(({ when }) => factsIn(when))])

/** It sends the columns that the facts read, so a record need not be stored, or unchanged, to be asked about. */
export const ask: Asker['ask'] = async (attempt, waiting, plans) => {
  const facts = factsFor(plans, waiting[0] as Evaluation)
  const evaluations = [...new Map(waiting.map((evaluation) => [evaluation.known, evaluation])).values()]
  const readers: ((evaluation: Evaluation) => Stored)[] = []
  const places = new Map<string, string>()
  const binding =
    (after: boolean): ColumnSql =>
    (field: Field) => {
      const name = `${after}.${field.name}`
      if (!places.has(name)) {
        places.set(name, itemOf(readers.length))
        readers.push(({ row, changes }) => {
          const source = after && changes?.[field.name] !== undefined ? changes : row
          return readColumn(field, field.kind === 'json' ? { [field.name]: readJson(field, source) } : source)
        })
      }
      return places.get(name) as string
    }
  const [first] = facts as [Fact]
  const { resource } = first.op === 'related' ? first.from.of : first.from
  const nodes = await attempt.one(() => facts.map((fact) => settle(fact, attempt)))
  const column = factColumn(nodes, renderingFor(resource, binding(false), binding(true)))
  const rows = evaluations.map((evaluation) => readers.map((read) => read(evaluation)))
  const answers = await attempt.read(forEachOf(rows, column))
  for (const [index, evaluation] of evaluations.entries()) learn(evaluation, facts, answers[index])
}
