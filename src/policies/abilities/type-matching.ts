// How the type in a rule stands to the type that is asked about.
import { isDiscriminator, isModel, isModelNamed, modelOf, nameOfClass } from '../../core/guesses/index.js';
import { type Class, isSubclass } from '../../core/values.js';
import { fitsPattern } from '../lookalikes.js';
import type { AbilityType } from './definition.js';

export function classOf(instance: object): Class {
  return (Object.getPrototypeOf(instance) as object).constructor as Class;
}

export function covers(own: AbilityType, asked: AbilityType): boolean {
  if (own === asked || own === 'all') return true;
  if (typeof asked === 'string') return false;
  if (typeof own === 'string') return own === asked.name || (isModel(asked) && isModelNamed(asked, own));
  if (isSubclass(asked, own)) return true;
  // A model stands for the class that has its name, which is how @nestjs/mongoose registers one.
  if (isModel(asked)) return !isModel(own) && isModelNamed(asked, own.name);
  return isModel(own) && isOrExtends(asked, own.modelName);
}

/** Whether a rule that does not cover the type may have been meant to. */
export function resembles(own: AbilityType, asked: AbilityType): boolean {
  if (typeof asked === 'string') return fitsPattern(own, asked);
  // Each connection, as of one tenant, has a model of its own for the same schema.
  return typeof own === 'string'
    ? fitsPattern(own, nameOfClass(asked))
    : isModel(own) && isModel(asked) && isModelNamed(asked, own.modelName);
}

/** Whether a rule is about only some of the instances of the class. */
export function isNarrower(own: AbilityType, asked: AbilityType): boolean {
  return isSubclass(own, asked as Class) || isDiscriminator(own, asked as Class);
}

export function isInstance(resource: unknown, type: Class): boolean {
  if (resource instanceof type) return true;
  const model = modelOf(resource);
  return model !== undefined && isModelNamed(model, nameOfClass(type));
}

/** Whether the class, or one that it extends, has this name. */
export function isOrExtends(type: unknown, name: string): boolean {
  if (isModel(type)) return isModelNamed(type, name);
  return typeof type === 'function' && (type.name === name || isOrExtends(Object.getPrototypeOf(type), name));
}
