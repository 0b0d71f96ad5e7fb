import { lookupIn, toPrismaWhere } from 'nestjs-authz/prisma';
import type { DriveSubject } from '../drive/subject.js';
import type { Database } from '../support/databases.js';
import { idsOf } from '../support/rules.js';
import { connectPrisma } from './prisma.js';

export const MODELS = { files: 'file', folders: 'folder' } as const;

const REFUSALS = 'of one type|orders only|microseconds|in a column';

const linked = new WeakSet<Database>();

/** Prisma chooses the names in an implicit many-to-many table, so it meets the drive's through a view. */
export async function linkTags(database: Database): Promise<void> {
  if (linked.has(database)) return;
  linked.add(database);
  await database.query('CREATE VIEW "_FileToTag" AS SELECT file_id AS "A", tag_id AS "B" FROM exact_file_tags');
}

export const prismaDrive: DriveSubject = {
  name: 'Prisma',
  prefix: 'exact_',
  softDeletes: false,
  lacks: (dialect) => (dialect === 'postgres' ? ['recursion', 'counts'] : ['recursion', 'counts', 'lists']),
  mayRefuse: (dialect) => new RegExp(dialect === 'sqlite' ? `${REFUSALS}|regard to case|literally` : REFUSALS),
  async connect(database) {
    await linkTags(database);
    const base = await connectPrisma(database);
    let queries = 0;
    const prisma: any = base.$extends({ query: { $allOperations: ({ args, query }) => (queries++, query(args)) } });
    const orderBy = { id: 'asc' };
    const include = { folder: { include: { grants: true, parent: true } }, space: true, tags: true };
    return {
      rows: (table) => prisma[MODELS[table]].findMany({ orderBy }),
      loadedFiles: () => prisma.file.findMany({ orderBy, include }),
      async ids(table, filter) {
        const model = prisma[MODELS[table]];
        return idsOf(await model.findMany({ select: { id: true }, where: toPrismaWhere(filter, model), orderBy }));
      },
      delete: (table, filter) =>
        prisma[MODELS[table]].deleteMany({ where: toPrismaWhere(filter, prisma[MODELS[table]]) }),
      lookup: (table) => lookupIn(prisma as typeof base, MODELS[table]),
      otherLookup: (table) => lookupIn(base, MODELS[table]),
      queries: () => queries,
      close: () => base.$disconnect(),
    };
  },
};
