// The rules of evaluation, written as plainly as they can be. The real evaluator must agree with this.

export interface RoleSpec {
  name: string;
  kind: 'caller' | 'where' | 'check';
  /** For a resource role, the ids of the resources on which it passes. */
  passes: boolean | number[];
  delivery: 'value' | 'promise' | 'observable';
  throws: boolean;
  denies: boolean;
  base?: Tree;
}

export type Tree =
  | { role: RoleSpec }
  | { op: 'and' | 'or' | 'xor' | 'implies'; operands: Tree[] }
  | { op: 'inheritUntil'; operand: Tree; until: Tree }
  | { op: 'not' | 'permission'; operand: Tree }
  | { op: 'via' | 'viaSome' | 'inherit' | 'inheritSome'; operand: Tree }
  | { op: 'withDenial'; operand: Tree; denial: string | null };

export interface Verdict {
  allowed: boolean;
  blamed?: string;
  denial?: string;
}

/** The parent of each resource: 1 and 2 are under 0, 3 is under 1, 4 and 5 form a cycle, and 6 has lost its parent. */
export const PARENTS = [null, 0, 0, 1, 5, 4, 99];

/** The resources on which each relation's operand may pass. */
const RELATED = {
  via: (id: number) => [...PARENTS.keys()].filter((other) => other === PARENTS[id]),
  viaSome: (id: number) => [...PARENTS.keys()].filter((other) => PARENTS[other] === id),
  inherit: (id: number, seen: number[] = []): number[] =>
    seen.includes(id) ? [] : [id, ...RELATED.via(id).flatMap((parent) => RELATED.inherit(parent, [...seen, id]))],
  /** Level by level, along a path that leads to a resource's nephews and its own children: parent, children, children. */
  inheritSome(id: number): number[] {
    const reached = [id];
    for (const each of reached) {
      const next = RELATED.via(each).flatMap(RELATED.viaSome).flatMap(RELATED.viaSome);
      reached.push(...next.filter((other) => !reached.includes(other)));
    }
    return reached;
  },
};

/** `ran` gets the name of each role whose own check runs, however often. */
export function judge(tree: Tree, id: number, ran: string[] = []): Verdict {
  if ('role' in tree) {
    const { role } = tree;
    const base = role.base && judge(role.base, id, ran);
    if (base && !base.allowed) return base;
    ran.push(role.name);
    if (role.throws) throw new Error(role.name);
    const allowed = Array.isArray(role.passes) ? role.passes.includes(id) : role.passes;
    return allowed ? { allowed } : { allowed, blamed: role.name, denial: role.denies ? role.name : undefined };
  }
  if (tree.op === 'via' || tree.op === 'viaSome' || tree.op === 'inherit' || tree.op === 'inheritSome') {
    let first: Verdict | undefined;
    for (const other of RELATED[tree.op](id)) {
      const inner = judge(tree.operand, other, ran);
      if (inner.allowed) return inner;
      first ??= inner;
    }
    const path = { viaSome: "'children'", inheritSome: "['parent', 'children', 'children']" }[tree.op] ?? "'parent'";
    const name = `${tree.op}(${path})`;
    return { allowed: false, ...first, blamed: first?.blamed ?? name };
  }
  if (tree.op === 'inheritUntil') {
    let first: Verdict | undefined;
    for (const other of RELATED.inherit(id)) {
      const inner = judge(tree.operand, other, ran);
      if (inner.allowed) return inner;
      first ??= inner;
      if (judge(tree.until, other, ran).allowed) break;
    }
    return { allowed: false, ...first, blamed: first?.blamed ?? "inherit('parent')" };
  }
  if ('operand' in tree) {
    const inner = judge(tree.operand, id, ran);
    if (tree.op === 'not') return { allowed: !inner.allowed };
    return tree.op === 'withDenial' && tree.denial && !inner.allowed ? { ...inner, denial: tree.denial } : inner;
  }
  if (tree.op === 'and' || tree.op === 'or') {
    let last!: Verdict;
    for (const operand of tree.operands) {
      last = judge(operand, id, ran);
      if (last.allowed === (tree.op === 'or')) break;
    }
    return last;
  }
  const results = tree.operands.map((operand) => judge(operand, id, ran).allowed);
  return { allowed: results.reduce((a, b) => (tree.op === 'xor' ? a !== b : !a || b)) };
}
