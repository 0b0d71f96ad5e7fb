import { type AuthzUser, contextOf } from '../core/context.js';
import { Caller } from '../core/evaluation/caller.js';
import { decisionOnMany } from '../core/evaluation/decide.js';
import { evaluateWhole } from '../core/evaluation/evaluate.js';
import type { Node } from '../core/evaluation/node.js';
import { type Outcome, Refusal, toFormula, toOutcome } from '../core/evaluation/outcome.js';
import { Rows } from '../core/evaluation/scope.js';
import { compileList, compileReads, type FieldRules, rulesToRead } from '../core/fields/field-rules.js';
import { allOf } from '../core/filters/logic.js';
import type { AnyResource } from '../core/resources/resource.js';
import { applicationOf, type AuthzApp } from '../nest/call/application.js';
import { asCurrentCaller } from '../nest/call/as-current-caller.js';
import { type AccessCell, cellOf, matrixOf } from './matrix.js';

/** Who reads and writes each field, for every persona. */
export interface FieldMatrix {
  /** In the order given. */
  readonly personas: readonly string[];
  /** A row to read and a row to write for each listed field, sorted by field. */
  readonly rows: readonly {
    readonly field: string;
    readonly action: 'read' | 'write';
    /** By persona. To read includes the rules' `when`; to write leaves out the requirement that a write names. */
    readonly cells: Readonly<Record<string, AccessCell>>;
  }[];
  /** A table without padding, so that a change of access changes only its own line. */
  toMarkdown(): string;
}

/**
 * Asks which fields each persona, `null` being a guest, may read and write. It runs roles about the caller, and shows what
 * depends on the record as a condition.
 */
export async function fieldMatrix(
  app: AuthzApp,
  rules: FieldRules<never> | AnyResource,
  personas: Readonly<Record<string, AuthzUser | null>>,
): Promise<FieldMatrix> {
  const { host } = applicationOf(app);
  // The way to a resource's table may need a user, as a tenant's connection does.
  const someone = new Caller(host, contextOf(Object.values(personas).find((user) => user !== null)), undefined);
  const lists = await asCurrentCaller(someone, () =>
    rulesToRead(rules, decisionOnMany(someone), 'The rules of fieldMatrix()'),
  );
  const { when, read } = compileReads(lists, host.compiler, 'fieldMatrix()');
  const nodes = { read, write: compileList(lists.write, host.compiler, 'fieldMatrix()') };
  const fields = [...new Set([...lists.read.all, ...lists.write.all].map(({ name }) => name))].sort();
  const rows = fields.flatMap((field) =>
    // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-assertion -- the compiler needs it
    (['read', 'write'] as const).map((action) => ({ field, action, cells: {} as Record<string, AccessCell> })),
  );
  for (const [name, user] of Object.entries(personas)) {
    const [decision, scope] = [decisionOnMany(new Caller(host, contextOf(user), undefined)), new Rows('query')];
    const judge = async (node: Node): Promise<Outcome> =>
      asCurrentCaller(decision.caller, () => evaluateWhole(node, decision, scope));
    const visible = await judge(when);
    for (const { field, action, cells } of rows) {
      const [rule, first] = [lists[action].get(field), action === 'write' || visible];
      if (rule === undefined || first instanceof Refusal) cells[name] = { access: 'no' };
      else {
        const both = new Set([first, await judge(nodes[action][rule.index]!)].map(toFormula));
        cells[name] = cellOf(toOutcome(allOf([...both])));
      }
    }
  }
  return matrixOf(Object.keys(personas), rows, ['Field', 'Action'], ({ field, action }) => [field, action]);
}
