// The class of every Mongoose document is named `model`, and does not extend the class that its schema was made from.
// Only the name that the model was registered under says what it is.
import { type Class, isObject } from '../values.js';

export type NamedModel = Class & {
  readonly modelName: string;
  /** Set on a discriminator, which is Mongoose's subclass. */
  readonly baseModelName?: string;
  readonly discriminators?: Readonly<Record<string, unknown>>;
  readonly db?: { readonly models?: Readonly<Record<string, unknown>> };
};

export function isModel(type: unknown): type is NamedModel {
  return typeof type === 'function' && typeof (type as Partial<NamedModel>).modelName === 'string' && 'schema' in type;
}

/** A class's name, as its author would give it. */
export function nameOfClass(type: { readonly name: string }): string {
  return isModel(type) ? type.modelName : type.name;
}

/** A document inside another has no model, and so no type that a rule could name. */
export function isSubdocument(record: object): boolean {
  return '$isMongooseDocumentPrototype' in record && !isModel(record.constructor);
}

/** The model of a Mongoose document. */
export function modelOf(resource: unknown): NamedModel | undefined {
  return isObject(resource) && isModel(resource.constructor) ? resource.constructor : undefined;
}

/** A discriminator answers to the name of its base too. */
export function isModelNamed(model: NamedModel, name: string): boolean {
  return model.modelName === name || model.baseModelName === name;
}

/** Whether one of the models on this one's connection has the name. */
export function hasSibling(model: NamedModel, name: string): boolean {
  return isModel(model.db?.models?.[name]);
}

/** Whether `type`, a class or a name, is a discriminator of `base`. */
export function isDiscriminator(type: Class | string, base: Class): boolean {
  if (isModel(type) && type.baseModelName === base.name) return true;
  return isModel(base) && Object.hasOwn(base.discriminators ?? {}, typeof type === 'string' ? type : nameOfClass(type));
}
