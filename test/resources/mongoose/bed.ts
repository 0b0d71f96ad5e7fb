import { getConnectionToken } from '@nestjs/mongoose';
import mongoose, { type Connection } from 'mongoose';
import { anyone, resource } from 'nestjs-authz';
import { tableOf } from 'nestjs-authz/mongoose';
import type { Server } from '../../orm/mongoose/server.js';
import { start } from '../../support/apps.js';
import { failure } from '../../support/roles.js';

export const { Schema, Types } = mongoose;
export const { ObjectId, Mixed } = Schema.Types;
export const OPEN = { read: anyone, create: anyone, update: anyone, delete: anyone };

/** The id that ends in this number. */
export const id = (number: number) => new Types.ObjectId(`abcdef${String(number).padStart(18, '0')}`);

/** A resource of this model, on which anyone may do what `actions` does not name. */
export const resourceOf = (name: string, fields: object, actions: object = {}, options: object = {}): any =>
  resource(tableOf<any>(name, options), { actions: { ...OPEN, ...actions }, fields } as any);

/** Gives each test a database of its own, with no models. */
export function documentsIn(server: Server) {
  let opened: Awaited<ReturnType<Server['open']>>;
  beforeEach(async () => void (opened = await server.open('resources')));
  afterEach(() => opened.close());
  const bed = {
    get connection(): Connection {
      return opened.connection;
    },
    /** Defines a model, and stores these documents past it. */
    async model(name: string, schema: any, documents: object[] = [], connection?: Connection): Promise<any> {
      const model = (connection ?? opened.connection).model(
        name,
        schema instanceof Schema ? schema : new Schema(schema),
      );
      if (documents.length > 0) await model.collection.insertMany(documents);
      return model;
    },
    stored: (model: any): Promise<any[]> => model.collection.find({}).toArray(),
    /** The caller is the user whose id is `id(1)`. */
    async boot(resources: any[], providers: any[] = []): Promise<any> {
      const usual = { provide: getConnectionToken(), useValue: opened.connection };
      return (await start({ resources }, { providers: [usual, ...providers] })).authz.for({ id: id(1) } as any);
    },
    /** The status of a call that must fail and leave the model's documents alone, with the fields that it names. */
    async refusal(model: any, work: () => Promise<unknown>): Promise<unknown[]> {
      const before = await bed.stored(model);
      const error = await failure(work);
      if (!error.getStatus) throw error;
      expect(await bed.stored(model)).toEqual(before);
      return [error.getStatus(), ...(error.getResponse().fields ?? [])];
    },
  };
  return bed;
}
