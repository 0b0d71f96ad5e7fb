// Small models for one test each, and the ways of asking about their documents.
import type { Connection } from 'mongoose';
import * as authzApi from 'nestjs-authz';
import { lookupIn, toMongooseFilter } from 'nestjs-authz/mongoose';
import { authz, filterOf } from '../support/rules.js';

export const me: any = authz.for({});
let count = 0;

/** Stores the rows as they are given, with ids from 1. `prepare` changes the schema before it is compiled. */
export async function modelIn(
  connection: Connection,
  fields: object,
  rows: object[],
  prepare?: (schema: any) => unknown,
): Promise<any> {
  // A schema of another instance of Mongoose would be cloned, which drops what was set on an array's path.
  const schema = new (connection as any).base.Schema({ _id: Number, ...fields });
  prepare?.(schema);
  const model = connection.model(`Small${++count}`, schema);
  if (rows.length > 0) await model.collection.insertMany(rows.map((row, index): any => ({ _id: index + 1, ...row })));
  return model;
}

export const keyTo = (model: any) => ({ type: Number, ref: model.modelName });
export const all = (model: any) => model.find().sort('_id');
const keysOf = (documents: any[]) => documents.map(({ _id }) => _id);

export const checked = async (rule: any, documents: any) => keysOf(await me.filter(rule, await documents));

export const listed = async (rule: any, model: any) =>
  keysOf(await all(model).find(toMongooseFilter(await filterOf(rule), model)));

export const lookedUp = (rule: any, model: any, documents = all(model), options?: object) =>
  checked(authzApi.withLookup(rule, lookupIn(model, options)), documents);
