import fc from 'fast-check';
import { and, anyone, inherit, is, not, or, resource, resourceRole, signedIn, via, viaSome } from 'nestjs-authz';
import { start } from '../../support/apps.js';
import { closeAll } from '../../support/closing.js';
import { expectShare, seeded } from '../../support/runs.js';
import { COLUMNS, scenarios } from '../random/arbitraries.js';
import {
  type Action,
  type Call,
  keyColumnsOf,
  type Name,
  reference,
  RELATIONS,
  type Rule,
  type Rules,
  targetOf,
} from '../random/reference.js';
import { Finance } from '../rules.js';
import type { Bed } from '../suite.js';
import { type Data, dump, type TableName, TABLES, type Tracker } from '../tracker.js';

export function resourcesOf(rules: Rules, { tables }: Tracker, names: Name[], key: string): Record<Name, any> {
  const resources = {} as Record<Name, any>;

  function build(rule: Rule, table: Name): any {
    switch (rule.op) {
      case 'anyone':
      case 'signedIn':
      case 'finance':
        return { anyone, signedIn, finance: Finance }[rule.op];
      case 'equals':
        return resourceRole<any>('equals', { [rule.column]: rule.value ?? is.null() });
      case 'differs':
        return resourceRole<any>('differs', { [rule.column]: is.not(rule.value ?? is.null()) });
      case 'above':
        return resourceRole<any>('above', { [rule.column]: is.gt(rule.value) });
      case 'mine':
        return resourceRole<any>('mine', ({ user }: any) => ({ [rule.column]: user.id }));
      case 'can':
        return resources[table].can('read');
      case 'not':
        return not(build(rule.operand, table));
      case 'and':
      case 'or':
        return ({ and, or }[rule.op] as any)(...rule.operands.map((operand) => build(operand, table)));
      default:
        return ({ via, viaSome, inherit }[rule.op] as any)(
          rule.relation,
          build(rule.operand, RELATIONS[table][rule.relation]!.to),
        );
    }
  }

  function rulesOf(table: Name): any {
    const own = (rule: Rule) => build(rule, table);
    const read = own(rules.read[table]);
    if (table !== rules.table) return { actions: { read } };
    const action = (given: Action) =>
      'op' in given ? own(given) : { before: own(given.before), after: own(given.after) };
    const fields = Object.entries(rules.fields);
    const write = fields.map(([name, { when, on, references: given }]) => {
      const ofTarget = (rule: Rule) => build(rule, targetOf(table, name)!);
      const references =
        given &&
        ('op' in given
          ? ofTarget(given)
          : (row) => ofTarget(row[given.column] === given.value ? given.ifSo : given.ifNot));
      return { [name]: { when: own(when), ...(on && { on }), ...(references && { references }) } };
    });
    return {
      actions: {
        read,
        ...Object.fromEntries(Object.entries(rules.actions).map(([name, given]) => [name, action(given)])),
      },
      fields: {
        read: [...(table === 'members' ? [] : [key]), ...fields.map(([name, field]) => ({ [name]: own(field.read) }))],
        write,
      },
      ...(rules.signs && { onCreate: ({ user }) => ({ authorId: user.id }) }),
    };
  }

  for (const name of names) resources[name] = resource(tables[name], () => rulesOf(name));
  return resources;
}

/** A list of one goes to the method for one. Its answer is put in a list again. */
async function send(rows: any, call: Call, key: string): Promise<any> {
  if (call.method === 'allowed') return rows.allowed(call.action, call.keys);
  const list = call.method === 'create' ? call.inputs : call.keys;
  const options = {
    ...('action' in call && { action: call.action }),
    ...('set' in call && Object.keys(call.set).length > 0 && { set: call.set }),
  };
  const rest = call.method === 'update' ? [call.input, options] : call.method === 'delete' ? [] : [options];
  const answers =
    list.length === 1 ? [await rows[call.method](list[0], ...rest)] : await rows[`${call.method}Many`](list, ...rest);
  return call.method === 'delete' ? undefined : answers.map(({ [key]: id, ...row }) => ({ id, ...row }));
}

/** The columns that the reference knows, as it holds them, in one order. */
export function plain(data: Data, tables: readonly TableName[] = TABLES): Data {
  const rowsOf = (table: TableName) => {
    const names = [
      ...keyColumnsOf(table),
      ...Object.keys(COLUMNS[table] ?? {}),
      ...(table === 'tasks' ? ['deletedAt'] : []),
    ];
    const texts = data[table].map((row) =>
      JSON.stringify(
        Object.fromEntries(
          names.map((name) => [
            name,
            ['urgent', 'deletedAt'].includes(name) ? Boolean(row[name]) : (row[name] ?? null),
          ]),
        ),
      ),
    );
    return texts.sort().map((text) => JSON.parse(text));
  };
  return Object.fromEntries(tables.map((table) => [table, rowsOf(table)])) as Data;
}

export function randomCalls(bed: Bed): void {
  it('answers random calls under random rules as the reference does, and stores what it would', async () => {
    const { lacks = [], key = 'id' } = bed.subject;
    const [hasHooks, deletesSoftly] = [!lacks.includes('hooks'), !lacks.includes('soft deletes')];
    const names = (Object.keys(COLUMNS) as Name[]).filter(
      (name) => name !== 'members' || !lacks.includes('composite keys'),
    );
    const writes = { numRuns: 0, stored: 0, refused: 0 };

    const property = fc.asyncProperty(scenarios(lacks), async ({ rules, data, calls }) => {
      const resources = resourcesOf(rules, bed.tracker, names, key);
      const { authz } = await start({ resources: Object.values(resources) }, { providers: bed.tracker.providers });
      let before: Data | undefined;
      for (const call of calls) {
        before ??= await bed.store.reset(data).then(() => dump(bed.store));
        const answer: { result?: any; status?: number } = await send(
          authz.for(call.user).on(resources[rules.table]),
          call,
          key,
        ).then(
          (result) => ({ result }),
          (error) => ({ status: error.getStatus?.() ?? error }),
        );
        const isWrite = call.method !== 'get' && call.method !== 'allowed';
        const after: Data = isWrite ? await dump(bed.store) : before;
        const madeKeys = call.method === 'create' ? (answer.result?.map(({ id }) => id) ?? []) : [];
        const expected = reference(rules, plain(before), call, { hasHooks, deletesSoftly, madeKeys });
        // What becomes of the children of a deleted task is the database's affair.
        const cascades = call.method === 'delete' && rules.table === 'tasks' && !deletesSoftly;
        const compared = TABLES.filter((table) => !cascades || !['comments', 'taskLabels'].includes(table));
        try {
          if ('statuses' in expected) {
            expect(expected.statuses).toContain(answer.status ?? 200);
            expect(after).toEqual(before);
          } else {
            expect(answer).toEqual({ result: expected.result });
            expect(plain(after, compared)).toEqual(plain(expected.data, compared));
          }
        } catch (error: any) {
          throw new Error(
            `${JSON.stringify({ call, why: 'why' in expected ? expected.why : 'allowed', rows: before[rules.table] })}\n${error.message}`,
            { cause: error },
          );
        }
        if (isWrite) writes.numRuns++;
        if (isWrite) writes['statuses' in expected ? 'refused' : 'stored']++;
        // ORMs differ in whether a hook sees a title that an earlier write has stored.
        before = cascades || after.tasks.some(({ title }) => title.includes(':')) ? undefined : after;
      }
      await closeAll();
    });

    // Each attempt at shrinking would boot an application, so the error names the call instead.
    await fc.assert(property, { ...seeded(22, 15, 35), endOnFailure: true });
    expectShare(writes.stored, writes, 0.15);
    expectShare(writes.refused, writes, 0.3);
  }, 600_000);
}
