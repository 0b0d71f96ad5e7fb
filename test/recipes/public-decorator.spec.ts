import { Controller, Get, Injectable, SetMetadata, UnauthorizedException } from '@nestjs/common';
import { APP_GUARD, Reflector } from '@nestjs/core';
import { serve } from '../support/apps.js';
import { failure, misuse } from '../support/roles.js';
import { importRecipe } from './recipe.js';

const { AppModule, StrictAppModule, IS_PUBLIC_KEY, Public } = await importRecipe('public-decorator');

/** The guard of Nest's chapter on authentication, with a header in place of the token. */
@Injectable()
class AuthGuard {
  constructor(private readonly reflector: Reflector) {}
  canActivate(context) {
    if (this.reflector.getAllAndOverride(IS_PUBLIC_KEY, [context.getHandler(), context.getClass()])) return true;
    const request = context.switchToHttp().getRequest();
    if (!request.headers['x-user']) throw new UnauthorizedException();
    return Boolean((request.user = JSON.parse(request.headers['x-user'])));
  }
}

const boot = (module, ...controllers) =>
  serve({ authz: false, imports: [module], controllers, providers: [{ provide: APP_GUARD, useClass: AuthGuard }] });
const member = { id: 1 };

@Public()
@Controller('pages')
class PagesController {
  @Get()
  list() {}
}

@Controller('reports')
class ReportsController {
  @Get()
  list() {}
}

describe('the recipe for an existing @Public()', () => {
  it.each([AppModule, StrictAppModule])('opens what is marked, in %p', async (module) => {
    const { statuses, logs } = await boot(module, PagesController);
    expect([await statuses('/pages', null, member), logs.warnings]).toEqual([[200, 200], []]);
  });

  it('serves a handler that declares nothing to any signed-in user, with no warning', async () => {
    const { statuses, logs } = await boot(AppModule, ReportsController);
    expect([await statuses('/reports', null, member), logs.warnings]).toEqual([[401, 200], []]);
  });

  it('stops the boot at that handler with strict in place of require', async () => {
    const error = await failure(boot(StrictAppModule, ReportsController));
    expect(error).toEqual(misuse('UNDECLARED_HANDLER', 'ReportsController.list'));
  });

  it('names at boot the class whose parent has the mark, where everyone gets a 401', async () => {
    @Controller('drafts')
    class DraftsController extends PagesController {}
    const { statuses, logs } = await boot(AppModule, PagesController, DraftsController);
    expect(await statuses('/drafts', null, member)).toEqual([401, 401]);
    expect(logs.warnings).toEqual([expect.stringContaining('A parent class of DraftsController has a mark')]);
  });

  it.each([
    [true, [200, 200]],
    [false, [401, 200]],
  ])('is mended by marking the subclass %s', async (value, expected) => {
    @SetMetadata(IS_PUBLIC_KEY, value)
    @Controller('drafts')
    class DraftsController extends PagesController {}
    const { statuses, logs } = await boot(AppModule, DraftsController);
    expect([await statuses('/drafts', null, member), logs.warnings]).toEqual([expected, []]);
  });
});
