import { ApolloDriver } from '@nestjs/apollo';
import { applyDecorators } from '@nestjs/common';
import { Field, GraphQLModule, InterfaceType, ObjectType, Query, ResolveField, Resolver } from '@nestjs/graphql';
import {
  AllowAnyone,
  anyone,
  Authorize,
  ChecksInHandler,
  fieldRules,
  Redact,
  RequirePermission,
  role,
} from 'nestjs-authz';
import { serve } from '../support/apps.js';
import { nestVersion } from '../support/nest-version.js';
import { failure, misuse } from '../support/roles.js';

const Vet = role('Vet', ({ user }: any) => user.vet === true);
const typeDefs = `
  interface Pet { name: String, chip: String }
  type Cat implements Pet { name: String, chip: String }
  type Query { pet: Pet }`;
const inherit = { inheritResolversFromInterfaces: true };
const unguarded = (message) => misuse('UNGUARDED_HANDLER', message);

/** What a vet, and anyone else, gets for a pet's chip. */
async function chips(providers, options: object) {
  const graphql = GraphQLModule.forRoot({
    driver: ApolloDriver,
    fieldResolverEnhancers: ['guards', 'interceptors'],
    playground: false,
    context: ({ req }) => ({ req: { user: JSON.parse(req.headers['x-user']) } }),
    ...options,
  } as any);
  const { request } = await serve({ imports: [graphql], providers });
  const body = JSON.stringify({ query: '{ pet { chip } }' });
  const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body };
  return Promise.all([true, false].map(async (vet) => (await request('/graphql', { vet }, init)).body.data.pet.chip));
}

/** As a schema directive or a tracer does. */
function transformSchema(schema) {
  for (const type of Object.values<any>(schema.getTypeMap()).filter(({ name }) => ['Cat', 'Dog'].includes(name))) {
    const { chip } = type.getFields();
    const { resolve = (cat) => cat.chip } = chip;
    chip.resolve = (...args) => resolve(...args);
  }
  return schema;
}

describe('a schema-first interface', () => {
  function pets(mark: MethodDecorator = RequirePermission(Vet)) {
    @Resolver('Pet')
    class Pets {
      @Query('pet')
      @AllowAnyone()
      pet() {
        return { name: 'Tom', chip: 'stored' };
      }
      @ResolveField()
      __resolveType() {
        return 'Cat';
      }
      @ResolveField('chip')
      @mark
      chip() {
        return 'resolved';
      }
    }
    return Pets;
  }

  function cats(mark: MethodDecorator) {
    @Resolver('Cat')
    class Cats {
      @ResolveField('chip')
      @mark
      readChip() {
        return 'of a cat';
      }
    }
    return Cats;
  }

  describe.each([{}, { transformSchema }])('with %p', (options) => {
    const run = (providers, more = {}) => chips(providers, { typeDefs, ...options, ...more });

    it.each([
      ['@RequirePermission', RequirePermission(Vet)],
      ['@ChecksInHandler', ChecksInHandler()],
      ['@Authorize', Authorize(Vet)],
      ['@Redact', Redact(fieldRules({ read: { name: anyone } }))],
    ])("stops the boot at %s on a field that its types don't inherit", async (_, mark) => {
      expect(await failure(run([pets(mark)]))).toEqual(
        unguarded(/Pets.chip.*Cat.chip.*inheritResolversFromInterfaces/),
      );
    });

    it('enforces a requirement that they inherit, or repeat', async () => {
      expect(await run([pets()], inherit)).toEqual(['resolved', null]);
      expect(await run([pets(), cats(RequirePermission(Vet))])).toEqual(['of a cat', null]);
    });

    it("stops the boot where a type's own resolver drops the requirement", async () => {
      expect(await failure(run([pets(), cats(applyDecorators())], inherit))).toEqual(unguarded('by Cats.readChip'));
    });

    it('stops the boot where the resolvers option replaces the method', async () => {
      const resolvers = { Cat: { chip: () => 'given' } };
      expect(await failure(run([pets(), cats(RequirePermission(Vet))], { resolvers }))).toEqual(unguarded('Cat.chip'));
      expect(await failure(run([pets()], { resolvers, ...inherit }))).toEqual(unguarded('Cat.chip'));
    });

    it('leaves a field that declares nothing alone', async () => {
      expect(await run([pets(AllowAnyone())])).toEqual(['stored', 'stored']);
    });
  });

  it('does not boot with a guarded resolver that another has replaced', async () => {
    const providers = [pets(AllowAnyone()), cats(RequirePermission(Vet)), cats(AllowAnyone())];
    // From Nest 12 on, Nest itself refuses two resolvers for one field.
    expect((await failure(chips(providers, { typeDefs }))).message).toMatch(/Cat.chip"? is resolved by/);
  });

  it.each(['__resolveType', 'kind'])('stops the boot at a requirement on its type resolver, named %s', async (name) => {
    @Resolver('Pet')
    class Kinds {
      @ResolveField('__resolveType')
      @RequirePermission(Vet)
      [name]() {
        return 'Cat';
      }
    }
    expect(await failure(chips([Kinds], { typeDefs }))).toEqual(unguarded(`Kinds.${name}`));
  });
});

describe('a code-first schema', () => {
  @InterfaceType({ resolveType: () => 'Dog' })
  abstract class Animal {
    @Field(() => String, { nullable: true })
    chip?: string;
  }

  @ObjectType({ implements: () => [Animal] })
  class Dog {}

  @ObjectType()
  class Horse {
    @Field(() => String, { nullable: true })
    chip?: string;
  }

  @ObjectType()
  class Pony extends Horse {}

  function resolver(on, gives) {
    @Resolver(() => on)
    class Animals {
      @Query(() => gives)
      @AllowAnyone()
      pet() {
        return { chip: 'stored' };
      }
      @ResolveField(() => String, { nullable: true })
      @RequirePermission(Vet)
      chip() {
        return 'resolved';
      }
    }
    return Animals;
  }
  const codeFirst = { autoSchemaFile: true, buildSchemaOptions: { orphanedTypes: [Dog, Horse] } };

  it.each([{}, inherit, { transformSchema }])(
    "enforces a requirement on an interface's field, with %p",
    async (options) => {
      expect(await chips([resolver(Animal, Animal)], { ...codeFirst, ...options })).toEqual(['resolved', null]);
    },
  );

  it("enforces one on a parent type's field where Nest passes it on, and otherwise stops the boot", async () => {
    const outcome = await chips([resolver(Horse, Pony)], codeFirst).catch((error) => error);
    expect(outcome).toEqual(nestVersion >= 12 ? ['resolved', null] : unguarded('Pony.chip'));
  });

  it("stops the boot at a requirement on a method of a type's own class", async () => {
    @ObjectType()
    class Parrot {
      @Field(() => String)
      @RequirePermission(Vet)
      chip(): string {
        return 'computed';
      }
    }
    @Resolver()
    class Parrots {
      @Query(() => Parrot)
      @AllowAnyone()
      pet() {
        return new Parrot();
      }
    }
    expect(await failure(chips([Parrots], codeFirst))).toEqual(unguarded(/Parrot.chip.*@ResolveField/));
  });
});
