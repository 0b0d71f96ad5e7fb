import type { Conversion } from '../../core/tables/table.js';
import { inexact } from '../comparison.js';
import { assertKeepsNull } from '../conversion.js';
import type { Attribute, ModelClass } from './model.js';

/**
 * A check reads an attribute through its getter, and a query can't. So the only getter that is allowed is the usual one
 * that gives a BIGINT or a DECIMAL another type, and it is tried on values to see that it does no more.
 */
export function conversionOf(model: ModelClass, name: string, attribute: Attribute): Conversion | undefined {
  const { getterMethods = {} } = model.options;
  const getter =
    attribute.get ?? (Object.hasOwn(getterMethods, name) ? (getterMethods[name] as Attribute['get']) : undefined);
  if (!getter) return undefined;
  const label = `${model.name}.${name}`;
  const refusal = () => inexact(label, 'it has a getter. Base the rule on a column that is read as it is stored.');
  const { type } = attribute;
  if (typeof type === 'string' || (type.key !== 'BIGINT' && type.key !== 'DECIMAL')) throw refusal();

  const only = (members: Record<string, unknown>): Record<string, unknown> =>
    new Proxy(members, {
      get(_, key: string) {
        if (Object.hasOwn(members, key)) return members[key];
        throw refusal();
      },
    });
  const conversion = {
    store: String,
    read(stored: unknown): unknown {
      const dataValues = only({ [name]: stored });
      return getter.call(only({ dataValues, getDataValue: (key: string) => dataValues[key] }), name);
    },
  };
  try {
    conversion.read(null);
  } catch {
    // It may well fail on NULL where the column holds none.
    conversion.read('7');
    return conversion;
  }
  if (attribute.allowNull !== false && !attribute.primaryKey) assertKeepsNull(conversion, label);
  return conversion;
}
