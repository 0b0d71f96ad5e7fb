import { AuthzError } from '../../core/errors.js';
import type { Attribute } from '../../core/guesses/sequelize-includes.js';
import type { Column, Conversion } from '../../core/tables/table.js';
import { inexact } from '../comparison.js';
import { assertKeepsNull } from '../conversion.js';
import type { ModelClass } from './internals/model.js';

type Getter = NonNullable<Attribute['get']>;

export function getterOf(
  { options: { getterMethods = {} } }: ModelClass,
  { fieldName, get }: Attribute,
): Getter | undefined {
  return get ?? (Object.hasOwn(getterMethods, fieldName) ? (getterMethods[fieldName] as Getter) : undefined);
}

/** The usual getter, which gives a BIGINT or a DECIMAL another type. It is run with nothing but its own value in reach. */
export function conversionOf(model: ModelClass, attribute: Attribute): Conversion | undefined {
  const { fieldName: name, type } = attribute;
  const getter = getterOf(model, attribute);
  if (!getter || typeof type === 'string' || (type.key !== 'BIGINT' && type.key !== 'DECIMAL')) return undefined;
  const only = (members: Record<string, unknown>): Record<string, unknown> =>
    new Proxy(members, {
      get(_, key: string) {
        if (Object.hasOwn(members, key)) return members[key];
        throw refusal(`${model.name}.${name}`);
      },
    });
  return {
    store: String,
    read(stored: unknown): unknown {
      const dataValues = only({ [name]: stored });
      return getter.call(only({ dataValues, getDataValue: (key: string) => dataValues[key] }), name);
    },
  };
}

/** A check reads an attribute through its getter, and a query can't. So a getter may do no more than convert a number. */
export function assertOnlyConverts({ conversion, nullable }: Column, label: string): void {
  if (!conversion) throw refusal(label);
  try {
    conversion.read(null);
  } catch {
    // It may well fail on NULL where the column holds none.
    conversion.read('7');
    return;
  }
  if (nullable) assertKeepsNull(conversion, label);
}

function refusal(label: string): AuthzError {
  return inexact(label, 'it has a getter. Base the rule on a column that is read as it is stored.');
}
