import { Mongoose, Schema, Types } from 'mongoose';
import { failure, misuse } from '../support/roles.js';
import { abilities, acl, passing, rbac } from './support.js';

// As with @nestjs/mongoose, each model is named after a class that its documents do not extend.
class Article {}
class News extends Article {}
class Photo {}
const mongoose = new Mongoose();
const schema = () => new Schema({ locked: Boolean, cover: new Schema({ url: String }) });
const ArticleModel = mongoose.model('Article', schema());
const NewsModel = ArticleModel.discriminator('News', new Schema({}));
const PhotoModel = mongoose.model('Photo', schema());
const [article, news, photo] = [ArticleModel, NewsModel, PhotoModel].map(
  (Model: any) => new Model({ locked: true, cover: { url: 'a' } }),
);
const allBut = (...rule) => abilities((they: any) => (they.can('manage', 'all'), they.cannot('read', ...rule)));

describe('Abilities, on Mongoose documents', () => {
  describe.each([
    ['a name', 'Article', 'News'],
    ['a class', Article, News],
    ['a model', ArticleModel, NewsModel],
  ])('with rules that give %s', (_, base: any, sub: any) => {
    it('refuses and allows by the model, whichever way the question gives the type', async () => {
      const denying = await allBut(base, { locked: true });
      const allowing = await abilities((they) => they.can('read', base));
      const open = new ArticleModel({ locked: false });
      for (const type of [[], [Article], [ArticleModel]]) {
        expect(await denying.authz.for({}).filter(denying.can('read', ...type), [open, article, news])).toEqual([open]);
        expect(await allowing.authz.for({}).filter(allowing.can('read', ...type), [article, news])).toEqual([
          article,
          news,
        ]);
      }
      for (const type of [Article, ArticleModel])
        expect(await passing(denying.authz.for({}), denying.can('read', type), [open, article])).toEqual([open]);
      expect([denying, allowing].map(({ authz, can }) => authz.for({}).checkSync(can('read'), photo))).toEqual([
        true,
        false,
      ]);
      expect(denying.logs.warnings).toEqual([]);
    });

    it('judges a discriminator as a subclass', async () => {
      const { authz, can } = await allBut(sub);
      for (const type of [[], [Article], [ArticleModel]])
        expect(await authz.for({}).filter(can('read', ...type), [article, news, article])).toEqual([article, article]);
      expect(await failure(authz.for({}).where(can('read', ArticleModel)))).toEqual(
        misuse('NOT_FILTERABLE', 'a subclass of Article'),
      );
    });
  });

  it('takes no class for a subclass of a model that has no discriminators', async () => {
    const { authz, can } = await allBut(News);
    expect(await authz.for({}).filter(can('read', PhotoModel), [photo])).toEqual([photo]);
  });

  it('lets a later can on a discriminator lift an earlier cannot', async () => {
    const { authz, can } = await abilities(
      (they) => (they.cannot('read', [News, Photo]), they.can('read', [News, Photo])),
    );
    expect(await authz.for({}).filter(can('read', Article), [article, news, photo])).toEqual([news]);
  });

  it.each([[Article], [ArticleModel]])('does not let a question by name slip past a cannot (%#)', async (type) => {
    const { authz, can } = await allBut(type);
    const caller = authz.for({});
    for (const ask of [
      () => caller.where(can('read', 'Article')),
      () => caller.filter(can('read', 'Post'), [{}, news]),
    ])
      expect(await failure(ask)).toEqual(misuse('INVALID_POLICY', 'Ask with the class'));
  });

  it("refuses a document of another connection's model of the same name", async () => {
    const { authz, can } = await allBut(ArticleModel);
    expect(authz.for({}).checkSync(can('read'), new (new Mongoose().model('Article', schema()))())).toBe(false);
  });

  it('needs the type of a subdocument where a cannot could be about it', async () => {
    const { authz, can } = await allBut('Cover');
    const caller = authz.for({});
    expect(() => caller.checkSync(can('read'), article.cover)).toThrow(misuse('INVALID_RESOURCE', 'State the type'));
    expect([
      caller.checkSync(can('read', 'Cover'), article.cover),
      caller.checkSync(can('edit'), article.cover),
    ]).toEqual([false, true]);
  });

  it('warns of a cannot on a class that no model is named after, which counts once the type is stated', async () => {
    class ArticleEntity {}
    const { authz, can, logs } = await allBut(ArticleEntity);
    expect([[], [ArticleEntity]].map((type) => authz.for({}).checkSync(can('read', ...type), article))).toEqual([
      true,
      false,
    ]);
    expect(logs.warnings).toEqual([expect.stringContaining("the name of its model, 'Article'")]);
  });
});

it('Rbac keeps models apart, and calls them by their names', async () => {
  const { authz, can } = await rbac((rules: any) => {
    for (const Model of [ArticleModel, PhotoModel]) rules.resource(Model);
    rules.allow('*', 'read', '*');
    rules.deny('*', 'read', PhotoModel);
  });
  const caller = authz.for({ roles: [] });
  expect([
    caller.checkSync(can('read', ArticleModel), article),
    (await caller.explain(can('read', PhotoModel), photo)).deniedBy,
  ]).toEqual([true, "School.can('read', Photo)"]);
});

it('Acl takes an ObjectId for a user or a group, and compares it by value', async () => {
  const { authz, can, policy, Policy } = await acl((types) => types.add('notes', { owner: ['edit'], group: ['edit'] }));
  const [owner, team, stranger] = [1, 2, 3].map((digit) => () => new Types.ObjectId(String(digit).repeat(24))) as any[];
  const { ObjectId } = Schema.Types;
  const Note = mongoose.model(
    'Note',
    new Schema({
      ownerId: ObjectId,
      groupId: ObjectId,
      ownerActions: String,
      groupActions: String,
      otherActions: String,
    }),
  );
  const note = new Note(await authz.runAs({ id: owner() }, () => policy.stamp('notes', { group: team() })));
  const users = [{ id: owner() }, { id: stranger(), groups: [{ name: team() }] }, { id: stranger() }];
  const allowed = users.map(async (user) => (await passing(authz.for(user), can('edit', 'notes'), [note])).length);
  expect(await Promise.all(allowed)).toEqual([1, 1, 0]);
  expect(users.map((user) => authz.for(user).checkSync(Policy.inGroup(team())))).toEqual([false, true, false]);
  expect(() => authz.for({ id: owner().toHexString() }).checkSync(can('edit', 'notes'), note)).toThrow(
    misuse('TYPE_MISMATCH'),
  );
});
