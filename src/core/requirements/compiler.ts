import { AuthzError, kindOf } from '../errors.js';
import type { Host } from '../evaluation/caller.js';
import { Node } from '../evaluation/node.js';
import type { Provider, Token } from '../evaluation/provider.js';
import { MAX_DEPTH } from '../limits.js';
import { type Class, isSubclass } from '../values.js';
import { Permission } from './classes.js';
import { PERMISSION } from './permission.js';
import { Policy, PolicyQuestion, QUESTION_SLOTS } from './policy.js';
import { isRoleOrPermission, membersOf } from './read-class.js';
import { type Builder, COMPILE, Expression } from './requirement.js';
import { FAIL, PASS } from './rule-nodes.js';

/** Where the compiler stands. */
interface Trail {
  /** The handler, rule or question that the requirement came from. */
  readonly origin: string;
  /** The roles and permissions being compiled, from the outside in. */
  readonly open: Map<object, string>;
}

type Asker = Pick<Trail, 'origin'> & Partial<Trail>;

/** Turns one application's requirements into nodes, each once, and finds the mistakes in them. */
export class Compiler {
  /** Once a node has been forced, fast paths that were laid out from it would be out of date. */
  forced = false;
  /** A loop or a template asks one thing again and again, and a lookup is a tenth of a short check. */
  private lastAsked: unknown = undefined;
  private lastNode: Node | undefined = undefined;
  /** The same for a policy's questions, of which a page asks many in turn. */
  private readonly recent = Array.from({ length: QUESTION_SLOTS }, (): Node | undefined => undefined);
  private readonly nodes = new WeakMap<object, Node>();

  constructor(private readonly host: Host) {}

  compile(requirement: unknown, origin: string): Node {
    if (requirement === this.lastAsked && this.lastNode !== undefined) return this.lastNode;
    const recent = requirement instanceof PolicyQuestion ? this.recent[requirement.slot] : undefined;
    return recent !== undefined && recent.data === requirement ? recent : this.find(requirement, origin);
  }

  private find(requirement: unknown, origin: string): Node {
    const node = this.nodes.get(requirement as object);
    if (node === undefined) return this.compileNew(requirement, origin);
    if (requirement instanceof PolicyQuestion) this.recent[requirement.slot] = node;
    this.lastAsked = requirement;
    return (this.lastNode = node);
  }

  private compileNew(requirement: unknown, origin: string): Node {
    // A question that is written inside a check never comes again, and keeping it would cost more than judging it.
    if (requirement instanceof PolicyQuestion && requirement.isFirstUse()) {
      return requirement[COMPILE]({ provider: (token) => this.provider(token, { origin }) });
    }
    return this.build(requirement, { origin, open: new Map() }, 1);
  }

  /** Makes a node pass or fail without running it, for tests. The function that it returns undoes that. */
  force(node: Node, passes: boolean): () => void {
    const { kind } = node;
    this.forced = true;
    node.kind = (passes ? PASS : FAIL).kind;
    return () => void (node.kind = kind);
  }

  private build(requirement: unknown, trail: Trail, depth: number): Node {
    const known = this.nodes.get(requirement as object);
    if (known) return known;
    if (depth > MAX_DEPTH) throw tooDeep(trail);
    const node = this.create(requirement, trail, depth);
    if (node.depth > MAX_DEPTH) throw tooDeep(trail);
    this.nodes.set(requirement as object, node);
    return node;
  }

  private create(requirement: unknown, trail: Trail, depth: number): Node {
    if (requirement instanceof Expression) {
      const builder: Builder = {
        operand: (operand) => this.build(operand, trail, depth + 1),
        provider: (token, injectedBy) => this.provider(token, trail, injectedBy),
        host: this.host,
      };
      return adopt(requirement[COMPILE](builder));
    }
    if (isRoleOrPermission(requirement)) {
      return this.fromClass(requirement, this.provider(requirement, trail), trail, depth);
    }
    const type = (requirement as object | null | undefined)?.constructor;
    if (isRoleOrPermission(type)) return this.fromClass(type, { instance: requirement as object }, trail, depth);
    throw notARequirement(requirement, trail);
  }

  private fromClass(type: Class, provider: Provider, trail: Trail, depth: number): Node {
    // A class and its one instance are the same role, and must not run twice between them.
    const identity = provider.instance ?? type;
    const known = this.nodes.get(identity);
    if (known) return known;
    if (trail.open.has(identity)) throw cycle(identity, trail);
    trail.open.set(identity, type.name);

    const { kind, members, inner } = membersOf(type, provider);
    const operands = inner.length === 0 ? undefined : [this.build(inner[0], trail, depth + 1)];
    const node = new Node(kind, type.name, operands).bind(provider);
    node.denies = members.deny !== undefined;
    node.loads = kind === PERMISSION && members.load !== undefined;
    adopt(node);
    if (node.depth > MAX_DEPTH) throw tooDeep(trail);
    trail.open.delete(identity);
    this.nodes.set(identity, node);
    return node;
  }

  private provider(token: Token, trail: Asker, injectedBy?: string): Provider {
    const provider = this.host.provider(token);
    if (provider) return provider;
    const name = typeof token === 'function' ? token.name : String(token);
    const list = isSubclass(token, Policy) ? 'policies' : isSubclass(token, Permission) ? 'permissions' : 'roles';
    throw new AuthzError(
      'NOT_REGISTERED',
      injectedBy
        ? `${askerOf(trail)} requires ${injectedBy}, which injects ${name}, but no module provides that. Provide it.`
        : `${askerOf(trail)} requires ${name}, which is not registered. ` +
            `Add it to AuthzModule.forRoot({ ${list} }), or to the providers of any module.`,
    );
  }
}

/** Marks the operands that a decision could reach twice: by another parent, or by this one on another resource. */
function adopt(node: Node): Node {
  for (const operand of node.operands) {
    operand.shared ||= operand.adopted || node.loads || (node.usesResource && !operand.usesResource);
    operand.adopted = true;
  }
  return node;
}

function askerOf({ origin, open }: Asker): string {
  const holder = open && [...open.values()].at(-1);
  return holder === undefined || holder === origin ? origin : `${origin.replace(/,$/, '')}, through ${holder},`;
}

function notARequirement(value: unknown, trail: Trail): AuthzError {
  let fix = "Give a role, a permission, a combination of them, or a policy's can(...).";
  if (value === undefined) {
    fix += ' Is a return missing? A class is also undefined when two files import each other: move it to its own.';
  } else if (isSubclass(value, Policy)) {
    fix = `Ask the policy something, as in ${value.name}.can('read', ...).`;
  } else if (typeof value === 'function') {
    fix = "A class must extend Role, ResourceRole or Permission; a function must be wrapped in role('name', fn).";
  }
  return new AuthzError(
    'INVALID_REQUIREMENT',
    `${askerOf(trail)} requires ${kindOf(value)}, which is not a requirement. ${fix}`,
  );
}

function cycle(start: object, { origin, open }: Trail): AuthzError {
  const names = [...open.values()].slice([...open.keys()].indexOf(start));
  return new AuthzError(
    'CYCLE',
    `${origin} requires a cycle: ${[...names, names[0]].join(' -> ')}. Remove one of them from a base() or role().`,
  );
}

function tooDeep({ origin }: Trail): AuthzError {
  return new AuthzError(
    'TOO_DEEP',
    `${origin} nests requirements more than ${MAX_DEPTH} levels deep. ` +
      'Flatten them: or(...list) is one level, however long the list.',
  );
}
