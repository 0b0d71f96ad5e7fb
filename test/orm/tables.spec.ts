// What the adapters for Prisma and Mongoose say of a table.
import fc from 'fast-check';
import { Mongoose, Schema } from 'mongoose';
import { readFileSync } from 'node:fs';
import { toPrismaWhere } from 'nestjs-authz/prisma';
import type { Links, Table } from '../../src/core/tables/table.js';
import { tableOfModel } from '../../src/orm/mongoose/table.js';
import { tableBehind } from '../../src/orm/prisma/describe.js';
import { expectShare, seeded } from '../support/runs.js';

const namesIn = (links: Links) => links.map((link) => link.map(({ name }) => name));
const keyOf = (table: Table) => table.key.map(({ name }) => name);

describe('a table of Prisma', () => {
  const source = readFileSync(new URL('prisma/schema.prisma', import.meta.url), 'utf8');
  const clientOf = (inlineSchema: string) => ({ _engineConfig: { inlineSchema } });
  const client = clientOf(source);
  const tableOf = ($name: string, $parent = client) => tableBehind({ $parent, $name })!;

  it('is described once, with its key and each field', () => {
    const lane = tableOf('Lane');
    expect(tableOf('Lane', { ...client })).toBe(lane);
    expect([lane.id, keyOf(lane), lane.fields()]).toEqual([
      'lane',
      ['board', 'number'],
      ['board', 'number', 'open', 'cards'],
    ]);
    expect([tableOf('LooseTopic').id, keyOf(tableOf('LooseTopic'))]).toEqual(['looseTopic', ['key']]);
    expect(['title', 'locked'].map((field) => tableOf('Topic').column(field)!.nullable)).toEqual([true, false]);
  });

  it('has the links of a relation from both ends', () => {
    const [parent, replies] = [tableOf('Topic').relation('parent')!, tableOf('Topic').relation('replies')!];
    expect([parent.many, parent.ownsKey, namesIn(parent.links)]).toEqual([false, true, [['parentId', 'id']]]);
    expect([replies.many, replies.ownsKey, namesIn(replies.links)]).toEqual([true, false, [['id', 'parentId']]]);
    expect(parent.target).toBe(tableOf('Topic'));
    expect(parent.junction).toBeUndefined();
  });

  it('has the junction of an implicit many-to-many relation', () => {
    const [tags, files] = [tableOf('File').relation('tags')!, tableOf('Tag').relation('files')!];
    expect([tags.junction!.table.id, files.junction!.table.id]).toEqual(['_FileToTag', '_FileToTag']);
    expect(namesIn([...tags.links, ...tags.junction!.links])).toEqual([
      ['id', 'Tag.files'],
      ['File.tags', 'id'],
    ]);
    expect(tableOf('Team').relation('watched')!.junction!.table.id).toBe('_watchers');
  });

  it.each([
    ['Int', undefined],
    ['Int @default(-5, map: "five")', { value: -5 }],
    ['Float @default(value: 1.5)', { value: 1.5 }],
    ['BigInt @default(9007199254740993)', { value: 9007199254740993n }],
    ['Boolean @default(false)', { value: false }],
    ['String @default("now() \\" }")', { value: 'now() " }' }],
    ['Json @default("{\\"a\\":1}")', { value: { a: 1 } }],
    ['State @default(open)', { value: 'open' }],
    ['State[] @default([open, draft])', { value: ['open', 'draft'] }],
    ['String[]', { value: [] }],
    ['Int @default(autoincrement())', 'generated'],
    ['String @default(dbgenerated("f()"))', 'generated'],
    ['Decimal @default(1.005) @db.Decimal(5, 2)', 'generated'],
    ['DateTime @updatedAt', 'generated'],
  ])('has the default of %s', (field, expected) => {
    const column = tableOf('It', clientOf(`${source}\nmodel It {\n it ${field}\n}`)).column('it')!;
    expect(column.default).toEqual(expected);
    expect(column.onUpdate).toBe(field.endsWith('@updatedAt') ? 'generated' : undefined);
  });

  it('is whole or is refused with an AuthzError, whatever text stands for the schema', () => {
    const words = source.replace(/\/\/\/.*/g, '').match(/\n| *(?:[@\w.]+|\S)/g)!;
    const signs = [...'{}[](),:?"\n', '', '/*', '//', ' @ignore', ' @id', ' @@id', ' @default', ' []', ' {}', ' model'];
    const edit = fc.tuple(fc.noBias(fc.nat(words.length)), fc.nat(2), fc.constantFrom(...signs, ' __proto__'));
    const models = [...source.matchAll(/^model (\w+)/gm)].map(([, name]) => name!);
    const runs = seeded(2017, 200);
    let [answers, refusals] = [0, 0];
    const attempt = (work: () => unknown) => {
      try {
        work();
        answers++;
      } catch (error: any) {
        if (error.name !== 'AuthzError') throw error;
        refusals++;
      }
    };
    const property = fc.property(fc.array(edit, { minLength: 1, maxLength: 12 }), (edits) => {
      const damaged = [...words];
      for (const [at, removed, added] of edits) damaged.splice(at, removed, added);
      const $parent = clientOf(damaged.join(''));
      for (const $name of models) {
        const [delegate, table] = [{ $parent, $name, fields: {} }, tableOf($name, $parent)];
        attempt(() => toPrismaWhere({ kind: 'none' }, delegate));
        for (const field of table?.fields() ?? []) {
          const relation = table.relation(field);
          const names = [field, relation?.target.name ?? table.column(field)!.typeName, ...keyOf(table)];
          attempt(() => toPrismaWhere({ kind: 'not', operand: { kind: 'null', field } }, delegate));
          if (relation) attempt(() => names.push(...namesIn(relation.links).flat()));
          if (names.some((name) => typeof name !== 'string')) throw new Error(`${$name} has a part with no name.`);
        }
      }
    });
    fc.assert(property, runs);
    expectShare(answers, { numRuns: answers + refusals }, 0.5);
    expectShare(refusals, runs, 0.5);
  });
});

describe('a table of Mongoose', () => {
  const mongoose = new Mongoose();
  const { ObjectId } = Schema.Types;
  const schema = new Schema(
    {
      title: { type: String, required: true },
      rank: { type: Number, default: '5' as never, required: () => false },
      code: { type: String, immutable: true, default: () => 'new' },
      tags: [String],
      parent: { type: ObjectId, ref: 'Task' },
      address: { city: String, zip: String },
      notes: [{ text: String }],
    },
    { timestamps: { updatedAt: 'changedAt' }, versionKey: false },
  );
  schema.virtual('children', { ref: 'Task', localField: '_id', foreignField: 'parent' });
  schema.virtual('loud').get(() => 'LOUD');
  const Task = mongoose.model('Task', schema);
  const table = tableOfModel(Task as any);

  it('is described once, with its key and each field', () => {
    expect(tableOfModel(Task as any).column('title')).toBe(table.column('title'));
    expect([table.id, keyOf(table)]).toEqual(['Task', ['_id']]);
    expect(table.fields().sort().join(' ')).toBe(
      '_id address changedAt children code createdAt notes parent rank tags title',
    );
    expect(['address', 'notes'].map((field) => table.embedded(field)!.fields())).toEqual([
      ['city', 'zip'],
      ['text', '_id'],
    ]);
    expect(['loud', 'children', 'title'].filter((field) => table.computed(field))).toEqual(['loud']);
  });

  it.each([
    ['_id', 'objectId', false, 'generated', undefined],
    ['title', 'string', false, undefined, undefined],
    ['rank', 'float', undefined, { value: 5 }, undefined],
    ['code', 'string', true, 'generated', 'ignored'],
    ['tags', 'list', true, { value: [] }, undefined],
    ['createdAt', 'date', true, 'generated', 'ignored'],
    ['changedAt', 'date', true, 'generated', 'generated'],
  ])('has the type, nullability, default and update of %s', (field, ...expected) => {
    const column = table.column(field)!;
    expect([column.type.kind, column.nullable, column.default, column.onUpdate]).toEqual(expected);
  });

  it('has the links of a ref and of a virtual, and reads the key of a populated one', () => {
    const [parent, children] = [table.relation('parent')!, table.relation('children')!];
    expect([parent.many, parent.ownsKey, namesIn(parent.links)]).toEqual([false, true, [['parent', '_id']]]);
    expect([children.many, children.ownsKey, namesIn(children.links)]).toEqual([true, false, [['_id', 'parent']]]);
    expect(parent.target).toBe(table);
    const above = new Task();
    expect(table.column('parent')!.read!(new Task({ parent: above as never }) as any)).toEqual(above._id);
  });
});
