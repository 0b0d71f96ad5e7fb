import {
  and,
  anyone,
  type AnyRequirement,
  Authorize,
  type AuthzContext,
  AuthzModule,
  combine,
  expr,
  not,
  or,
  Permission,
  type Requirement,
  RequirePermission,
  ResourceRole,
  role,
  Role,
  signedIn,
  withDenial,
  xor,
} from 'nestjs-authz';
import {
  AdminRole,
  authz,
  Board,
  board,
  CreatorRole,
  EditTopic,
  MemberRole,
  type Topic,
  topic,
  UseBoard,
  type User,
  user,
  UserRole,
} from './model.js';

export const exported = [and(AdminRole, CreatorRole), role('a', () => true), signedIn];

export async function resources() {
  await authz.check(AdminRole);
  await authz.check(AdminRole, topic);
  await authz.check(EditTopic, topic);
  await authz.check(new CreatorRole(), topic);
  await authz.check(expr`${AdminRole} | ~${not(xor(CreatorRole, anyone))}`, topic);
  await authz.check(
    combine(
      { op: (a, b) => a && b },
      withDenial(CreatorRole, () => null),
      signedIn,
    ),
    topic,
  );
  // @ts-expect-error a resource role needs its resource
  await authz.check(CreatorRole);
  // @ts-expect-error so does a permission
  await authz.authorize(EditTopic);
  // @ts-expect-error also inside a combination
  authz.checkSync(or(AdminRole, not(CreatorRole)));
  // @ts-expect-error also inside an expression
  await authz.for(user).check(expr`${AdminRole} | ${CreatorRole}`);
  // @ts-expect-error a lookup that may have found nothing
  await authz.check(EditTopic, topic as Topic | null);
  // @ts-expect-error the wrong resource
  await authz.explain(EditTopic, board);
  // @ts-expect-error one resource for two types
  await authz.check(and(CreatorRole, MemberRole), topic);
  // @ts-expect-error not a requirement
  await authz.check(Board);
  // @ts-expect-error nor is a name
  await authz.check('admin');
}

export async function questions() {
  const answers: { edit: boolean; pin: boolean } = await authz.checkEach({ edit: EditTopic, pin: AdminRole }, topic);
  const kept: (Topic & { title: string })[] = await authz.filter(EditTopic, [Object.assign(topic, { title: '' })]);
  const can = await authz.forView({ edit: EditTopic, post: signedIn });
  const shown: boolean = can('edit', topic) && can('post');
  const result: Promise<number> = authz.runAs(user, async () => 1);
  // @ts-expect-error one of them needs the resource
  await authz.checkEach({ edit: EditTopic, pin: AdminRole });
  // @ts-expect-error the wrong resources
  await authz.filter(EditTopic, [board]);
  // @ts-expect-error an unknown name
  can('delete');
  // @ts-expect-error a missing resource
  can('edit');
  // @ts-expect-error not the application's user
  authz.for({ name: 'Ann' });
  // @ts-expect-error not the application's extra
  authz.with({ amount: '5' });
  return [answers, kept, shown, result];
}

const hasScope = (scope: string): Requirement => role(scope, ({ user }) => user?.scopes.includes(scope));
export const functionRoles = [
  hasScope('admin'),
  role('small', ({ extra, execution }) => (extra.amount ?? Infinity) < 5 && execution?.getType() === 'http'),
  role('injected', (_, admin, limit: number) => admin.base.length < limit, { inject: [AdminRole, 'LIMIT'] }),
  role('payload', ({ params }: AuthzContext<User | null, unknown>) => params === 1),
  // @ts-expect-error the user may be a guest
  role('careless', ({ user }) => user.id === 1),
  // @ts-expect-error a check returns a boolean
  role('truthy', ({ user }) => user?.id),
];

// @ts-expect-error a resource role is no requirement about the caller alone
export const aboutCaller: Requirement = CreatorRole;

export class Move extends Permission {
  role() {
    return and(signedIn, EditTopic, UseBoard);
  }
}

export class Nested extends Permission<Topic> {
  role() {
    return or(CreatorRole, and(UseBoard, UserRole));
  }
}

export class Mismatched extends Permission<Board> {
  // @ts-expect-error its roles are about another resource
  role() {
    return or(AdminRole, CreatorRole);
  }
  // @ts-expect-error it loads another resource
  override load() {
    return topic;
  }
}

export class Untyped extends Permission {
  // @ts-expect-error nothing gives its role a resource
  role() {
    return CreatorRole;
  }
}

export class WrongBase extends ResourceRole<Board> {
  // @ts-expect-error its base is about another resource
  override base() {
    return CreatorRole;
  }
}

export class WrongUser extends Role {
  // @ts-expect-error not the application's user
  check({ user }: AuthzContext<{ name: string }>) {
    return user.name === '';
  }
  // @ts-expect-error a denial is no URL
  override deny() {
    return '/signin';
  }
}

declare const list: AnyRequirement[];

export class Decorated {
  @RequirePermission(EditTopic, signedIn)
  @RequirePermission(...list)
  @Authorize(AdminRole)
  @Authorize(EditTopic, (from: Topic, to: Topic) => [from, to])
  @Authorize(EditTopic, (from) => from)
  fine() {}

  // @ts-expect-error no requirement
  @RequirePermission()
  // @ts-expect-error nothing picks the resource
  @Authorize(EditTopic)
  // @ts-expect-error it picks the wrong one
  @Authorize(EditTopic, () => board)
  faulty() {}
}

export const modules = [
  AuthzModule.forRoot({
    roles: [UserRole, CreatorRole],
    permissions: [EditTopic, Move],
    require: signedIn,
    user: () => user,
  }),
  AuthzModule.forRootAsync({ useFactory: (strict: boolean) => ({ strict }), inject: ['STRICT'] }),
  // @ts-expect-error not a role
  AuthzModule.forRoot({ roles: [Board] }),
];
