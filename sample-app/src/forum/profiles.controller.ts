import { Body, Controller, Get, Param, Post, Redirect, Render } from '@nestjs/common';
import { AuthzService, ChecksInHandler, RequirePermission } from 'nestjs-authz';
import { People, Topics } from '../access/resources.js';
import { UserRole } from '../access/roles.js';
import { changesOf } from '../web/changes.js';
import { type ProfileForm, profileForm } from './forms.js';
import { ListsService } from './lists.service.js';

@Controller('people/:id')
@RequirePermission(UserRole)
@ChecksInHandler()
export class ProfilesController {
  constructor(
    private readonly lists: ListsService,
    private readonly authz: AuthzService,
  ) {}

  /** The template is given only the fields that the caller may read, so it can't leak the others. */
  @Get()
  @Render('profile')
  show(@Param('id') id: string) {
    return this.authz.on(People).get(id);
  }

  @Post()
  @Redirect('/', 303)
  async update(@Param('id') id: string, @Body({ schema: profileForm }) form: ProfileForm) {
    const person = await this.authz.on(People).get(id, { action: 'update' });
    await this.authz.on(People).update(id, changesOf(form, person));
    return { url: `/people/${person.id}` };
  }

  /** For public/profile.js, which draws the buttons in the browser. */
  @Get('topics')
  async topics(@Param('id') id: string) {
    const person = await this.authz.on(People).get(id);
    return {
      snapshot: await this.authz.snapshot({ edit: Topics.can('update') }),
      topics: await this.lists.latestBy(person.id!),
    };
  }
}
