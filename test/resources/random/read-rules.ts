// Rules for lists as products have them: mostly alternatives that follow relations, with a few negations among them.
import fc, { type Arbitrary } from 'fast-check';
import type { TrackerSubject } from '../tracker.js';
import { COLUMNS } from './arbitraries.js';
import { type Name, RELATIONS, type Rule, type Rules } from './reference.js';

export function readRules(lacks: NonNullable<TrackerSubject['lacks']>): Arbitrary<Rules['read']> {
  const known = new Map<string, Arbitrary<Rule>>();

  function tree(table: Name, depth: number): Arbitrary<Rule> {
    const id = `${table} ${depth}`;
    if (!known.has(id)) known.set(id, depth === 0 ? leaf(table) : branch(table, depth));
    return known.get(id)!;
  }

  function leaf(table: Name): Arbitrary<Rule> {
    const tests = Object.entries(COLUMNS[table]).flatMap(([column, values]) => [
      ...values.map((value): Rule => ({ op: 'equals', column, value })),
      ...(['userId', 'assigneeId', 'authorId'].includes(column) ? [{ op: 'mine', column } as const] : []),
    ]);
    return fc.constantFrom(...tests);
  }

  function step(table: Name, depth: number): Arbitrary<Rule> {
    const steps = Object.entries(RELATIONS[table]).flatMap(([relation, { to, key }]) => {
      if (relation === 'labels' && lacks.includes('many-to-many')) return [];
      const ops = !key ? ['viaSome'] : to === table && !lacks.includes('trees') ? ['via', 'inherit'] : ['via'];
      return ops.map((op) => tree(to, depth - 1).map((operand) => ({ op, relation, operand }) as Rule));
    });
    return fc.oneof(...steps);
  }

  function branch(table: Name, depth: number): Arbitrary<Rule> {
    const [inner, related] = [tree(table, depth - 1), step(table, depth)];
    const joined = (op: 'and' | 'or') => fc.tuple(inner, related).map((operands): Rule => ({ op, operands }));
    return fc.oneof(
      { weight: 8, arbitrary: joined('or') },
      { weight: 3, arbitrary: joined('and') },
      { weight: 3, arbitrary: related },
      {
        weight: 1,
        arbitrary: fc
          .tuple(related, related)
          .map(([may, ban]): Rule => ({ op: 'and', operands: [may, { op: 'not', operand: ban }] })),
      },
      { weight: 1, arbitrary: inner.map((operand): Rule => ({ op: 'not', operand })) },
    );
  }

  const names = Object.keys(COLUMNS) as Name[];
  return fc.record(Object.fromEntries(names.map((name) => [name, tree(name, 3)]))) as Arbitrary<Rules['read']>;
}
