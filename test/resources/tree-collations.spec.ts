// Walks in SQLite along links whose two ends have different collations. A plain join says which rows are linked.
import fc from 'fast-check';
import * as authzApi from 'nestjs-authz';
import { applyFilter, lookupIn } from 'nestjs-authz/typeorm';
import * as orm from 'typeorm';
import { connectTypeOrm } from '../orm/subjects/typeorm.js';
import { type Database, sqlJs } from '../orm/support/databases.js';
import { start } from '../support/apps.js';
import { seeded } from '../support/runs.js';

const { and, inherit, inheritSome, not, or, resourceRole, via, viaSome, withLookup } = authzApi as any;

@orm.Entity('zones')
class Zone {
  @orm.PrimaryColumn('varchar') code!: string;
  @orm.Column('int') id!: number;
  @orm.Column('varchar', { nullable: true }) up!: string | null;
  @orm.Column('varchar', { nullable: true }) side!: string | null;
  @orm.ManyToOne(() => Zone, 'children') @orm.JoinColumn({ name: 'up' }) parent!: Zone | null;
  @orm.ManyToOne(() => Zone, 'wards') @orm.JoinColumn({ name: 'side' }) warden!: Zone | null;
  @orm.OneToMany(() => Zone, 'parent') children!: Zone[];
  @orm.OneToMany(() => Zone, 'warden') wards!: Zone[];
}

const LINKS = { parent: ['up', 'code'], warden: ['side', 'code'], children: ['code', 'up'], wards: ['code', 'side'] };
type Link = keyof typeof LINKS;

/** A requirement, and the zones that it lets the user of an id have. */
interface Rule {
  readonly text: string;
  readonly requirement: unknown;
  passes(zone: number, user: number, next: (link: Link, zone: number) => number[]): boolean;
}

const Mine = resourceRole('Mine', ({ user }: any) => ({ id: user.id }));
const mine: Rule = { text: 'mine', requirement: Mine, passes: (zone, user) => zone === user };
const only = (id: number): Rule => ({
  text: `#${id}`,
  requirement: resourceRole(`Zone${id}`, { id }),
  passes: (zone) => zone === id,
});
const negated = (rule: Rule): Rule => ({
  text: `not(${rule.text})`,
  requirement: not(rule.requirement),
  passes: (...given) => !rule.passes(...given),
});
const joined = (isAnd: boolean, ...rules: Rule[]): Rule => ({
  text: `${isAnd ? 'and' : 'or'}(${rules.map(({ text }) => text).join(', ')})`,
  requirement: (isAnd ? and : or)(...rules.map(({ requirement }) => requirement)),
  passes: (...given) => rules[isAnd ? 'every' : 'some']((rule) => rule.passes(...given)),
});
const across = (link: Link, rule: Rule): Rule => ({
  text: `${link}(${rule.text})`,
  requirement: (LINKS[link][0] === 'code' ? viaSome : via)(link, rule.requirement),
  passes: (zone, user, next) => next(link, zone).some((each) => rule.passes(each, user, next)),
});
const walking = (path: Link[], rule: Rule, until?: Rule): Rule => ({
  text: `walk(${path.join('.')}, ${rule.text}${until ? `, until ${until.text}` : ''})`,
  requirement:
    path.length === 1 && LINKS[path[0]!][0] !== 'code'
      ? inherit(path[0], rule.requirement, until && { until: until.requirement })
      : inheritSome(path, rule.requirement),
  passes(zone, user, next) {
    const met = new Set([zone]);
    for (const each of met) {
      if (until?.passes(each, user, next)) continue;
      for (const onward of path.reduce((zones, link) => zones.flatMap((one) => next(link, one)), [each]))
        met.add(onward);
    }
    return [...met].some((each) => rule.passes(each, user, next));
  },
});

const IDS = [0, 1, 2, 3, 4, 5];
const link = fc.constantFrom(...(Object.keys(LINKS) as Link[]));
const toOne = fc.constantFrom<Link>('parent', 'warden');

function rules(depth: number): fc.Arbitrary<Rule> {
  const leaf = fc.oneof(fc.constant(mine), fc.constantFrom(...IDS).map(only));
  if (depth === 0) return leaf;
  const inner = rules(depth - 1);
  const plain = fc.oneof(
    fc.tuple(link, inner).map(([field, rule]) => across(field, rule)),
    fc.tuple(fc.array(link, { minLength: 1, maxLength: 2 }), inner).map(([path, rule]) => walking(path, rule)),
    fc.tuple(toOne, inner, fc.oneof(leaf, inner)).map(([field, rule, until]) => walking([field], rule, until)),
  );
  return fc.oneof(
    { arbitrary: plain, weight: 4 },
    { arbitrary: plain.map(negated), weight: 1 },
    { arbitrary: fc.tuple(fc.boolean(), plain, leaf).map((parts) => joined(...parts)), weight: 1 },
  );
}

const COLUMNS = ['code', 'up', 'side'];
type Stored = readonly [code: string, up: string | null, side: string | null];

let database: Database, source: orm.DataSource;
beforeAll(async () => {
  database = await sqlJs.open();
  source = await connectTypeOrm(database, [Zone], {});
});
afterAll(() => source?.destroy());

/** Stores the zones, with their places as ids, and holds each question about the rule to what joins find. */
async function expectAsJoined(authz: authzApi.AuthzService, collations: string[], rows: Stored[], rule: Rule) {
  const columns = COLUMNS.map((name, index) => `${name} text COLLATE ${collations[index]}`);
  await database.query(
    `DROP TABLE IF EXISTS zones; CREATE TABLE zones (id integer, ${columns.join()}, PRIMARY KEY (code))`,
  );
  for (const [id, row] of rows.entries())
    await database.query('INSERT OR IGNORE INTO zones VALUES (?, ?, ?, ?)', [id, ...row]);
  const pairs = new Map<string, { near: number; far: number }[]>();
  for (const [name, [near, far]] of Object.entries(LINKS))
    pairs.set(
      name,
      await database.query(`SELECT n.id AS near, f.id AS far FROM zones n, zones f WHERE f.${far} = n.${near}`),
    );
  const next = (name: Link, zone: number) => pairs.get(name)!.flatMap(({ near, far }) => (near === zone ? [far] : []));

  const zones = source.getRepository(Zone);
  const all = await zones.find({ order: { id: 'ASC' } });
  // A lookup refuses a record whose key ends in a space and leads to no row.
  const isFit = (key: string | null, name: Link, id: number) => !key?.endsWith(' ') || next(name, id).length > 0;
  const asked = all.filter(({ id, up, side }) => isFit(up, 'parent', id) && isFit(side, 'warden', id));
  const [looked, users] = [withLookup(rule.requirement, lookupIn(zones)), IDS.map((id): any => ({ id }))];
  const caller: any = authz.for(users[1]);
  const query = applyFilter(zones.createQueryBuilder('zone').orderBy('zone.id'), await caller.where(rule.requirement));
  const found = {
    listed: await query.getMany(),
    filtered: await caller.filter(looked, asked),
    checked: [] as Zone[],
    who: [] as unknown[],
  };
  for (const zone of asked) {
    if (await caller.check(looked, zone)) found.checked.push(zone);
    found.who.push(await authz.whoMay(looked, zone as never, users));
  }
  const allowed = (some: Zone[]) => some.filter(({ id }) => rule.passes(id, 1, next));
  expect(found).toEqual({
    listed: allowed(all),
    filtered: allowed(asked),
    checked: allowed(asked),
    who: asked.map((zone) => users.filter(({ id }) => rule.passes(zone.id, id, next))),
  });
}

describe.each([
  ['NOCASE', 'A'],
  ['RTRIM', 'a '],
])('where %s takes two keys for one', (loose, twin) => {
  // Zones 2 and 3 are the children of 4. Their wardens are the twins, 0 and 1, which have different parents.
  const rows: Stored[] = [
    ['a', 'a', null],
    [twin, 'e', null],
    ['b', 'd', 'a'],
    ['c', 'd', twin],
    ['d', null, null],
    ['e', null, null],
  ];

  it.each<[string, Rule]>([
    ['inherit in a relation', across('children', negated(walking(['warden'], mine)))],
    ['inherit with until', across('children', negated(walking(['warden'], mine, only(0))))],
    ['inherit in a walk', walking(['children'], joined(true, only(2), walking(['warden'], mine)))],
    ['inheritSome in a relation', across('children', negated(walking(['warden', 'parent'], only(5))))],
  ])('answers as a join does, with %s', async (_, rule) => {
    const { authz } = await start();
    for (const collations of [
      ['BINARY', loose, loose],
      [loose, 'BINARY', 'BINARY'],
    ])
      for (const each of [rule, negated(rule)]) await expectAsJoined(authz, collations, rows, each);
  });

  it('goes on from both keys, when one round of inheritSome ends at them', async () => {
    // From zone 8 one round reaches 5, and the next 2 and 3. The twins that they point at lead on to zones 6 and 7.
    const { authz } = await start();
    const rounds: Stored[] = [
      ...rows.slice(0, 5),
      ['e', 'h', 'd'],
      ['f', 'a', null],
      ['g', twin, null],
      ['h', null, 'h'],
    ];
    for (const id of [6, 7])
      await expectAsJoined(
        authz,
        ['BINARY', 'BINARY', loose],
        rounds,
        negated(walking(['warden', 'children'], only(id))),
      );
  });
});

const runs = seeded(1, 30);
it(`answers as a join does, for ${runs.numRuns} random rules`, async () => {
  const { authz } = await start();
  const key = fc.constantFrom('a', 'A', 'a ', 'b', 'B', 'b ', 'c');
  const collations = fc.array(fc.constantFrom('BINARY', 'NOCASE', 'RTRIM'), { minLength: 3, maxLength: 3 });
  const rows = fc.array(fc.tuple(key, fc.option(key), fc.option(key)), {
    minLength: IDS.length,
    maxLength: IDS.length,
  });
  await fc.assert(
    fc.asyncProperty(collations, rows, rules(3), (...drawn) => expectAsJoined(authz, ...drawn)),
    runs,
  );
});
