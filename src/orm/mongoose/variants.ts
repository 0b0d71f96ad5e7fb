// The other schemas that a collection's documents may be loaded with: those of its discriminators.
import { isDeepStrictEqual } from 'node:util';
import { defaultOf } from './defaults.js';
import { hasGetter, itemOf, type Model, type Schema, type SchemaType } from './model.js';

export interface Variant {
  /** As a message names it. */
  readonly name: string;
  readonly schema: Schema;
}

export function discriminatorsOf(schema: Schema): Variant[] {
  return Object.entries(schema.discriminators ?? {}).map(([kind, each]) => ({
    name: `discriminator ${kind}`,
    schema: each,
  }));
}

/** The variants of the subdocuments at this path: their own, and those that the variants above them declare. */
export function variantsBelow(schema: Schema, path: string, above: readonly Variant[]): Variant[] {
  const redeclared = above.flatMap(({ name, schema: { paths } }) => {
    const other = paths[path]?.schema;
    return other && other !== schema ? [{ name, schema: other }, ...discriminatorsOf(other)] : [];
  });
  return [...discriminatorsOf(schema), ...redeclared];
}

/** Whether two schemas read a field alike, and follow it to the same documents. */
export function declareAlike(one: Schema, other: Schema, path: string, model: Model, isFollowed: boolean): boolean {
  const summaryOf = ({ paths, nested, virtuals }: Schema): unknown => {
    if (Object.hasOwn(paths, path)) return [typeOf(paths[path]!, model), isFollowed && targetOf(paths[path]!)];
    const virtual = Object.hasOwn(virtuals, path) ? virtuals[path] : undefined;
    return [nested[path], { ...virtual?.options }, virtual?.getters.length];
  };
  return isDeepStrictEqual(summaryOf(one), summaryOf(other));
}

function typeOf(type: SchemaType, model: Model): unknown {
  const given = defaultOf(type, model);
  // A query judges by no default that is a function, whichever function it is.
  return [
    type.instance,
    itemOf(type).instance,
    Boolean(type.schema),
    hasGetter(type),
    typeof given === 'function' ? Function : given,
  ];
}

function targetOf(type: SchemaType): unknown {
  const { ref, refPath, populate } = { ...itemOf(type).options, ...type.options };
  return [ref, refPath, populate];
}
