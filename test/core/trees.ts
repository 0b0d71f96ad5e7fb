// Random requirements, each as a tree for the reference and as the real thing.
import fc from 'fast-check';
import {
  and,
  combine,
  inherit,
  inheritSome,
  is,
  not,
  or,
  Permission,
  via,
  viaSome,
  withDenial,
  xor,
} from 'nestjs-authz';
import { of } from 'rxjs';
import { callerRole, resourceRole, subclass } from '../support/roles.js';
import { PARENTS, type RoleSpec, type Tree } from './reference.js';

export const IDS = [...PARENTS.keys()];

/** Trees whose leaves are numbers, which `resolve` turns into roles. */
const shapesWith = (unary: string[]): fc.Arbitrary<any> =>
  fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 4, depthSize: 'medium' },
      fc.nat(20),
      {
        weight: 3,
        arbitrary: fc.record({
          op: fc.constantFrom('and', 'or', 'and', 'or', 'xor', 'implies'),
          operands: fc.array(tie('tree'), { minLength: 1, maxLength: 3 }),
        }),
      },
      {
        weight: unary.length >> 1,
        arbitrary: fc.record({
          op: fc.constantFrom(...unary),
          operand: tie('tree'),
          ...(unary.includes('inheritUntil') && { until: fc.nat(20) }),
        }),
      },
      fc.record({ op: fc.constant('withDenial'), operand: tie('tree'), denial: fc.constantFrom('x', 'y', null) }),
    ),
  })).tree;

function resolve(shape, roles: RoleSpec[]): Tree {
  if (typeof shape === 'number') return { role: roles[shape % roles.length]! };
  if (shape.op === 'inheritUntil')
    return { ...shape, operand: resolve(shape.operand, roles), until: resolve(shape.until, roles) };
  if (shape.operand !== undefined) return { ...shape, operand: resolve(shape.operand, roles) };
  return { ...shape, operands: shape.operands.map((operand) => resolve(operand, roles)) };
}

export function trees({
  kinds = ['caller', 'where', 'check'],
  deliveries = ['value', 'promise', 'observable'],
  errors = false,
  relations = [] as string[],
}) {
  const shapes = shapesWith(['not', 'permission', ...relations]);
  const role = fc.record({
    kind: fc.constantFrom(...kinds),
    held: fc.boolean(),
    ids: fc.subarray(IDS),
    delivery: fc.constantFrom(...deliveries),
    throws: fc.nat(9).map((roll) => errors && roll === 7),
    denies: fc.boolean(),
    base: fc.oneof(fc.constant(undefined), fc.nat(20), shapes),
  });
  return fc.tuple(fc.array(role, { minLength: 1, maxLength: 6 }), shapes).map(([drafts, shape]) => {
    const roles: any[] = [];
    for (const [index, { base, held, ids, ...draft }] of drafts.entries()) {
      const passes = draft.kind === 'caller' ? held : ids;
      roles.push({ ...draft, name: `r${index}`, passes, base: index && base !== undefined && resolve(base, roles) });
    }
    return resolve(shape, roles);
  });
}

export function build(tree: Tree, ran: string[], built = new Map()): any {
  const inner = (each) => build(each, ran, built);
  if ('operands' in tree) {
    const operands = tree.operands.map(inner);
    return tree.op === 'implies'
      ? combine({ op: (a, b) => !a || b }, ...operands)
      : { and, or, xor }[tree.op](...operands);
  }
  if ('operand' in tree) {
    const operand = inner(tree.operand);
    if (tree.op === 'withDenial') return withDenial(operand, () => (tree.denial ? new Error(tree.denial) : undefined));
    if (tree.op === 'inheritUntil') return inherit('parent', operand, { until: inner(tree.until) });
    if (tree.op === 'inheritSome') return inheritSome(['parent', 'children', 'children'], operand);
    if (tree.op === 'viaSome') return viaSome('children', operand);
    if (tree.op === 'via' || tree.op === 'inherit') return { via, inherit }[tree.op]('parent', operand);
    return tree.op === 'not' ? not(operand) : new (subclass(Permission, 'Named', { role: () => operand }))();
  }
  const { name, kind, passes, delivery, throws, denies, base } = tree.role as any;
  const answer = (value) => {
    ran.push(name);
    if (throws && delivery === 'value') throw new Error(name);
    if (throws) return Promise.reject(new Error(name));
    return delivery === 'value'
      ? value
      : delivery === 'observable' && kind !== 'where'
        ? of(value)
        : Promise.resolve(value);
  };
  const members = {
    ...(kind === 'caller' && { check: () => answer(passes) }),
    ...(kind === 'where' && { where: () => answer({ id: is.oneOf(passes) }) }),
    ...(kind === 'check' && { check: (_, { id }) => answer(passes.includes(id)) }),
    ...(denies && { deny: () => new Error(name) }),
    ...(base && { base: () => inner(base) }),
  };
  if (!built.has(name)) built.set(name, (kind === 'caller' ? callerRole : resourceRole)(name, members));
  return built.get(name);
}
