// Which repository Nest injects, where a module can reach both a guarded one and the plain one.
import { Controller, Dependencies, forwardRef, Global, Inject, Injectable, Module, Scope } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { getRepositoryToken, InjectRepository, TypeOrmModule } from '@nestjs/typeorm';
import { AuthzModule, AuthzService } from 'nestjs-authz';
import { guarded } from 'nestjs-authz/typeorm';
import { DataSource } from 'typeorm';
import { Book, libraryBed, Owner, resourceOf } from '../resources/library.js';
import { closing } from '../support/apps.js';
import { failure, misuse } from '../support/roles.js';

const bed = libraryBed();
const TOKEN = getRepositoryToken(Book);
const plain = () => TypeOrmModule.forFeature([Book]);
const safe = () => guarded(plain(), AuthzService);
const refusal = (who: string) => misuse('INVALID_OPTIONS', `${who} may be given the plain BookRepository`);

let made = 0;
/** Nest 10 tells modules apart by their names. */
function moduleOf(metadata: object, ...decorators: ClassDecorator[]) {
  const name = `Module${made++}`;
  const type = { [name]: class {} }[name]!;
  for (const decorate of [Module(metadata), ...decorators]) decorate(type);
  return type;
}
const exporting = (feature: object) => moduleOf({ imports: [feature], exports: [TypeOrmModule] });

@Injectable()
class Books {
  constructor(@InjectRepository(Book) readonly books: any) {}
}

function builderOf(metadata: object, ...others: any[]) {
  const database = moduleOf({ providers: bed.providers(), exports: [DataSource] }, Global());
  const authz = AuthzModule.forRoot({ resources: [resourceOf(Book, { read: ['id'] }, { read: Owner })] });
  return Test.createTestingModule({ imports: [database, authz, ...others, moduleOf(metadata)] });
}

const boot = async (builder: ReturnType<typeof builderOf>) => closing(await (await builder.compile()).init());

/** User 1 may read one of the two books. */
async function countedBy(metadata: object, ...others: any[]) {
  const app = await boot(builderOf({ providers: [Books], ...metadata }, ...others));
  return app.get(AuthzService).runAs({ id: 1 } as never, () => app.get(Books).books.count());
}

describe('a module that imports a guarded repository', () => {
  it.each<[string, () => object[]]>([
    ['imports the plain one too', () => [plain(), safe()]],
    ['imports a module that exports it', () => [exporting(plain()), safe()]],
    ['has both from other modules', () => [exporting(plain()), exporting(safe())]],
    [
      'reaches it through two modules',
      () => ((inner) => [moduleOf({ imports: [inner], exports: [inner] }), safe()])(exporting(plain())),
    ],
  ])('stops the boot if it %s', async (_, imports) => {
    for (const order of [imports(), imports().reverse()])
      expect(await failure(countedBy({ imports: order }))).toEqual(refusal('Books'));
  });

  it('stops the boot if a global module exports the plain one', async () => {
    const everywhere = moduleOf({ imports: [plain()], exports: [TypeOrmModule] }, Global());
    expect(await failure(countedBy({ imports: [safe()] }, everywhere))).toEqual(refusal('Books'));
  });

  it('stops the boot for a controller, a property, a factory and a request-scoped provider alike', async () => {
    @Controller()
    class Routes {
      constructor(@InjectRepository(Book) readonly books: any) {}
    }
    @Injectable({ scope: Scope.REQUEST })
    class PerRequest {
      @InjectRepository(Book) books: any;
    }
    const providers = [
      PerRequest,
      { provide: 'made', inject: [{ token: TOKEN, optional: true }], useFactory: (books) => ({ books }) },
    ];
    const imports = [exporting(plain()), safe()];
    const error = await failure(boot(builderOf({ imports, controllers: [Routes], providers })));
    for (const who of ['Routes', 'PerRequest', 'made']) expect(error).toEqual(refusal(who));
  });

  it('stops the boot for a token that forwardRef() or @Dependencies() names', async () => {
    @Injectable()
    class Later {
      constructor(@Inject(forwardRef(() => TOKEN)) readonly books: any) {}
    }
    @Dependencies(TOKEN)
    @Injectable()
    class Listed {
      constructor(readonly books: any) {}
    }
    const imports = [exporting(plain()), safe()];
    const error = await failure(boot(builderOf({ imports, providers: [Later, Listed] })));
    for (const who of ['Later', 'Listed']) expect(error).toEqual(refusal(who));
  });

  it('boots beside a module that uses the plain one, under a module that imports both', async () => {
    const [trusted, guardedOne] = [exporting(plain()), exporting(safe())];
    expect(await countedBy({ imports: [safe()] }, trusted, guardedOne)).toBe(1);
    expect(await countedBy({ imports: [guardedOne] }, trusted)).toBe(1);
  });

  it('may name or provide the plain one, and a test may override either', async () => {
    const own = { provide: TOKEN, useValue: bed.source.getRepository(Book) };
    expect(await countedBy({ imports: [safe()], providers: [Books, own] })).toBe(2);
    expect(await countedBy({ imports: [plain()] }, exporting(safe()))).toBe(2);
    await boot(builderOf({ imports: [plain(), exporting(safe())], providers: [Books] }));
    const overridden = builderOf({ imports: [exporting(plain()), safe()], providers: [Books] });
    const app = await boot(overridden.overrideProvider(TOKEN).useValue(own.useValue));
    expect(await app.get(Books).books.count()).toBe(2);
  });
});
