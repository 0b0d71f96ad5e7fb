// Where each `can()` of a handler finds its row's key. Any doubt is an error, since another table's id would let a caller
// in to a row that was never judged.
import { AuthzError } from '../../core/errors.js';
import type { Can } from '../../core/resources/can.js';
import type { Declaration } from '../../core/resources/declaration.js';
import type { Resources } from '../../core/resources/resources.js';
import { isObject } from '../../core/values.js';
import type { AnyContext, AuthzContext } from '../../core/context.js';

/** The names under which a handler's calls bring values. Those of a payload are the ones that the handler takes by name. */
export interface Inputs {
  readonly kind: 'route' | 'resolver' | 'payload';
  /** As in `the route /tasks/:id`. */
  readonly place: string;
  readonly names: readonly string[];
}

const NONE = { route: 'no parameter', resolver: 'no argument', payload: 'no property that the handler takes by name' };

export class RowKeys {
  private readonly inputs: Inputs[] = [];
  private readonly checked = new Set<Inputs['kind']>();

  constructor(
    private readonly handler: string,
    private readonly cans: readonly Can[],
    private readonly resources: Resources,
  ) {
    this.assertDistinct(({ key }) => key);
  }

  /** Throws unless each key can be found among these. What needs a table that boot can't describe waits for a call. */
  expect(inputs: Inputs): void {
    this.inputs.push(inputs);
    this.check(inputs);
  }

  /** Its `key` option or, without one, the usual name that another `can()` of its resource gives. Equal ones mean one row. */
  sourceOf({ resource, key }: Can): Can['key'] {
    if (key !== undefined) return key;
    const named = this.usualNames(resource).filter((name) =>
      this.cans.some((other) => other.resource === resource && other.key === name),
    );
    return named.length === 1 ? named[0] : undefined;
  }

  /** The key as this call sent it, or `undefined`. Call it once the resource's table is known. */
  read(can: Can, context: AnyContext, kind: Inputs['kind']): unknown {
    const params = isObject(context.params) ? context.params : {};
    const known = this.inputs.filter((each) => each.kind === kind);
    // Boot may not have found the handler. A client can't add a parameter to a route, as it can a property to a message.
    const unknown: Inputs =
      kind === 'route'
        ? { kind, place: 'its route', names: Object.keys(params) }
        : { kind: 'payload', place: 'its payload', names: [] };
    const places = known.length > 0 ? known : [unknown];
    if (!this.checked.has(kind)) for (const inputs of places) this.check(inputs);
    if (known.length > 0 && this.cans.every(({ resource }) => this.resources.tableOf(resource))) this.checked.add(kind);
    if (typeof can.key === 'function') return can.key(context as AuthzContext);
    // Each of a handler's routes or fields has one of these names, and none of the others.
    const names = can.key === undefined ? places.map((inputs) => this.sourceIn(inputs, can) as string) : [can.key];
    return names.map((name) => params[name]).find((value) => value !== undefined);
  }

  private check(inputs: Inputs): void {
    this.assertDistinct((can) => this.sourceIn(inputs, can));
  }

  /** `undefined` if only a call can tell. */
  private sourceIn({ kind, place, names }: Inputs, can: Can): Can['key'] {
    const { resource, key } = can;
    if (typeof key === 'function') return key;
    const columns = this.resources.tableOf(resource)?.key.map(({ name }) => name);
    const faulty = (problem: string): AuthzError =>
      new AuthzError('MISSING_LOADER', `${this.handler} requires ${resource.name}.can('${can.action}'), ${problem}`);
    const has = `${place} has ${names.join(' and ') || NONE[kind]}`;

    if (kind === 'route' && columns && columns.length > 1) {
      const example = `({ params }) => ({ ${columns.map((name) => `${name}: params.${name}`).join(', ')} })`;
      throw faulty(`whose key is composite, so no one parameter holds it. Write ${withKey(can, example)}.`);
    }
    if (key !== undefined) {
      if (kind === 'payload' || names.includes(key)) return key;
      throw faulty(`with its key in '${key}', but ${has}. Name what it has, or give a function of the context.`);
    }
    const usual = this.usualNames(resource);
    const found = names.filter((name) => usual.includes(name));
    const couldHoldKey = kind === 'route' ? names.length === 1 : names.length > 0;
    if (couldHoldKey && found.length === 1 && (this.sourceOf(can) ?? found[0]) === found[0]) return found[0];
    if (found.length === 0 && couldHoldKey && !columns) return undefined;
    throw faulty(
      `but can't tell its row's key: ${has}. It takes ${kind === 'route' ? "a route's only parameter" : 'the one argument'} ` +
        `that is named ${usual.join(' or ')}. Say where the key is, as in ${withKey(can, "'name'")} or { key: (ctx) => … }.`,
    );
  }

  private assertDistinct(sourceOf: (can: Can) => Can['key']): void {
    const owners = new Map<unknown, Declaration>();
    for (const can of this.cans) {
      const source = sourceOf(can);
      const owner = owners.get(source) ?? can.resource;
      if (source !== undefined) owners.set(source, owner);
      if (owner === can.resource) continue;
      throw new AuthzError(
        'MISSING_LOADER',
        `${this.handler} would look for both ${owner.name} and ${can.resource.name} by ` +
          `${typeof source === 'string' ? `'${source}'` : 'one function'}, which is the key of only one. ` +
          'Give each its own { key }, or reach one from the other with via().',
      );
    }
  }

  private usualNames(resource: Declaration): string[] {
    const columns = this.resources.tableOf(resource)?.key ?? [];
    return [...new Set(['id', ...(columns.length === 1 ? [columns[0]!.name] : []), ...idNames(resource.name)])];
  }
}

/** `taskId` for `Task`, and for a table that is called `tasks` or `public.tasks`. */
function idNames(table: string): string[] {
  const name = table
    .replace(/.*\./, '')
    .replace(/[_-]+(.)/g, (_, letter: string) => letter.toUpperCase())
    .replace(/^./, (letter) => letter.toLowerCase());
  const singular = name.replace(/ies$/, 'y').replace(/(?<=ss|x|ch|sh)es$|(?<![su])s$/, '');
  return [`${singular}Id`, `${name}Id`];
}

function withKey({ action }: Can, key: string): string {
  return `can('${action}', { key: ${key} })`;
}
