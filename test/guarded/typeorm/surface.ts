// Goes over the type declarations of the installed TypeORM, so that what a new version adds fails here until it is listed.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { guarded } from 'nestjs-authz/typeorm';
import { DataSource, EntityManager, Repository } from 'typeorm';
import { ann, cid } from '../../resources/tracker.js';
import { failure } from '../../support/roles.js';
import { type Bed, ids } from './bed.js';

const root = dirname(createRequire(import.meta.url).resolve('typeorm'));
const words = (list: string) => list.split(/\s+/);

function declared(...files: string[]): string[] {
  const text = files.map((file) => readFileSync(join(root, `${file}.d.ts`), 'utf8')).join('\n');
  const names = Array.from(text.matchAll(/^ {4}(?:readonly |get |abstract )?(\w+)\??[(<:]/gm), ([, name]) => name);
  return [...new Set(names)].filter((name) => name !== 'constructor');
}

const OF_BOTH = `average count countBy create createQueryBuilder decrement delete deleteAll exist exists existsBy find findAndCount findAndCountBy findBy
  findByIds findOne findOneBy findOneById findOneByOrFail findOneOrFail getId hasId increment insert maximum merge minimum preload queryRunner remove save
  softDelete softRemove sum update updateAll upsert`;
const OF_BUILDERS = `addCommonTableExpression alias callListeners clone comment connection dataSource createQueryBuilder delete disableEscaping escape execute
  expressionMap getParameters getQuery getQueryAndParameters getSql hasParameter hasRelation insert printSql select setParameter setParameters setQueryRunner
  softDelete update useTransaction where andWhere orWhere whereInIds andWhereInIds orWhereInIds orderBy addOrderBy limit from updateEntity whereEntity set into
  values orUpdate addFrom addGroupBy addSelect andHaving andWhereExists concatRelationMetadata distinct distinctOn fromDummy getCount getExists getMany
  getManyAndCount getOne getOneOrFail getRawAndEntities getRawMany getRawOne groupBy having innerJoin innerJoinAndMapMany innerJoinAndMapOne innerJoinAndSelect
  leftJoin leftJoinAndMapMany leftJoinAndMapOne leftJoinAndSelect loadAllRelationIds loadRelationIdAndMap maxExecutionTime offset orHaving orWhereExists
  setFindOptions setLock setOnLocked setOption skip subQuery take timeTravelQuery whereExists`;
const builder = (kind: string) => ['query-builder/QueryBuilder', `query-builder/${kind}QueryBuilder`];

const SURFACES: [name: string, files: string[], reach: (manager: any) => any, handled: string][] = [
  [
    'DataSource',
    ['data-source/DataSource'],
    (manager) => manager.connection,
    `createQueryBuilder createQueryRunner defaultReplicationModeForReads driver entityMetadatas entityMetadatasMap getManyToManyMetadata getMetadata getRepository
    hasMetadata isConnected isInitialized logger manager metadataTableName name namingStrategy options queryResultCache transaction`,
  ],
  [
    'EntityManager',
    ['entity-manager/EntityManager'],
    (manager) => manager,
    `${OF_BOTH} connection dataSource getRepository release transaction withRepository`,
  ],
  [
    'Repository',
    ['repository/Repository'],
    (manager) => manager.getRepository('Task'),
    `${OF_BOTH} extend manager metadata target`,
  ],
  ['select builder', builder('Select'), (manager) => manager.createQueryBuilder('Task', 't'), OF_BUILDERS],
  ['insert builder', builder('Insert'), (manager) => manager.createQueryBuilder().insert(), OF_BUILDERS],
  ['update builder', builder('Update'), (manager) => manager.createQueryBuilder().update('Task'), OF_BUILDERS],
  ['delete builder', builder('Delete'), (manager) => manager.createQueryBuilder().delete(), OF_BUILDERS],
  ['soft delete builder', builder('SoftDelete'), (manager) => manager.createQueryBuilder().softDelete(), OF_BUILDERS],
];

export function surface(bed: Bed): void {
  it.each(SURFACES)('handles each member of a %s, or refuses it by name', async (_, files, reach, handled) => {
    const { as } = await bed.boot();
    const others = declared(...files).filter((name) => !words(handled).includes(name));
    expect(others.length).toBeGreaterThan(3);
    for (const name of others) {
      const error = await failure(() =>
        reach(as(ann))[name](name === 'sql' ? Object.assign(['SELECT 1'], { raw: ['SELECT 1'] }) : 1),
      );
      // A repository's sql() is its query().
      expect([name, error.message]).toEqual([
        name,
        expect.stringMatching(new RegExp(`^A guarded client refuses .*(${name === 'sql' ? 'sql|query' : name})`)),
      ]);
    }
  });

  it('handles each option of a find and a save, or refuses it by name', async () => {
    const db = (await bed.boot()).as(ann);
    const handled = words(
      'comment loadEagerRelations loadRelationIds lock order relationLoadStrategy relations select where skip take',
    );
    for (const name of [...declared('find-options/FindOneOptions', 'find-options/FindManyOptions'), 'novel'].filter(
      (each) => !handled.includes(each),
    ))
      expect((await failure(() => db.find('Task', { [name]: true }))).message).toMatch(new RegExp(`refuses .*${name}`));
    for (const name of declared('repository/SaveOptions').filter(
      (each) => !words('chunk reload transaction').includes(each),
    ))
      expect((await failure(() => db.save('Task', { id: 1 }, { [name]: false }))).message).toMatch(
        new RegExp(`refuses .*${name}`),
      );
  });

  it('has the type of what it was given, and guards all that is reached from it', async () => {
    const { authz } = await bed.boot();
    const { source } = bed;
    class Tasks extends Repository<any> {
      constructor(readonly plain: DataSource) {
        super('Task', plain.manager);
      }
      all = () => this.find();
      mine() {
        return this.createQueryBuilder('t').getMany();
      }
    }
    const db: any = guarded(source, authz.for(cid));
    const custom = guarded(new Tasks(source), authz.for(cid));
    expect([db instanceof DataSource, db.manager instanceof EntityManager, custom instanceof Tasks]).toEqual([
      true,
      true,
      true,
    ]);
    const runner = db.createQueryRunner();
    const plainRunner = source.createQueryRunner();
    const finds = [
      () => custom.mine(),
      () => db.getRepository('Task').manager.connection.manager.find('Task'),
      () => db.getRepository('Task').extend({ all(this: any) { return this.find(); } }).all(), // prettier-ignore
      () => db.manager.withRepository(new Tasks(source)).mine(),
      () => db.transaction((manager) => manager.transaction((inner) => inner.queryRunner.manager.find('Task'))),
      () =>
        db.transaction(undefined, (manager) =>
          manager
            .getRepository('Task')
            .queryRunner.connection.getRepository('Task')
            .find()
            .then(() => manager.find('Task')),
        ),
      () => runner.manager.find('Task'),
      () =>
        db.createQueryBuilder('Task', 't').connection.createQueryBuilder('Task', 't', plainRunner).clone().getMany(),
      () => db.createQueryBuilder().delete().select('t').from('Task', 't').setQueryRunner(plainRunner).getMany(),
      () => guarded(guarded(source.manager, authz.for(ann)), authz.for(cid)).find('Task'),
    ];
    for (const find of finds) expect(ids(await find())).toEqual([3]);
    for (const slip of [
      () => custom.all(),
      () => custom.plain,
      () => runner.query('SELECT 1'),
      () => guarded({} as any, authz),
      () => guarded(source, undefined as any),
    ])
      expect((await failure(slip)).message).toMatch(/^A guarded client refuses|^guarded\(\) was given/);
    expect(await runner.connect()).toBeUndefined();
    await Promise.all([runner.release(), plainRunner.release()]);
  });
}
