import { ResourceRole, Role } from 'nestjs-authz';

/** A subclass with this name and these members. */
export function subclass(Base: any, name: string, members: object): any {
  const type = { [name]: class extends Base {} }[name]!;
  Object.assign(type.prototype, members);
  return type;
}

/** Instances are requirements too, and need no registering. */
export const callerRole = (name: string, members: object): any => new (subclass(Role, name, members))();
export const resourceRole = (name: string, members: object): any => new (subclass(ResourceRole, name, members))();
export const where = (condition: unknown): any => resourceRole('Matches', { where: () => condition });

/** Matches an `AuthzError`. */
export function misuse(code: string, message: RegExp | string = /./) {
  const text = typeof message === 'string' ? expect.stringContaining(message) : expect.stringMatching(message);
  return expect.objectContaining({ name: 'AuthzError', code, message: text });
}

/** Runs this and gives what it throws or rejects with. */
export async function failure(work: Promise<unknown> | (() => unknown)): Promise<any> {
  try {
    await (typeof work === 'function' ? work() : work);
  } catch (error) {
    return error;
  }
  throw new Error('Expected a failure, but there was none.');
}
