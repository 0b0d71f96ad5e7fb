import { Body, Controller, Get, Param, Post, Redirect, Render } from '@nestjs/common';
import { RequirePermission } from 'nestjs-authz';
import { EntityManager, In, Not } from 'typeorm';
import { AdminRole } from '../access/roles.js';
import { BUILT_IN_ROLES, StoredRole } from '../access/stored-role.entity.js';
import { Grant, User } from '../accounts/user.entity.js';
import { Board } from '../forum/board.entity.js';
import { routeId } from '../web/fields.js';
import { type GrantForm, grantForm } from './forms.js';

/** Grants are read with the user on each request, so changing one reloads nothing. */
@Controller('admin/people')
@RequirePermission(AdminRole)
export class GrantsController {
  constructor(private readonly db: EntityManager) {}

  @Get()
  @Render('admin/people')
  async show() {
    return {
      users: await this.db.find(User, { relations: { grants: { board: true } }, order: { name: 'ASC' } }),
      roles: await this.db.find(StoredRole, { where: { name: Not(In(BUILT_IN_ROLES)) }, order: { name: 'ASC' } }),
      boards: await this.db.find(Board, { order: { boardId: 'ASC' } }),
    };
  }

  @Post('grants')
  @Redirect('/admin/people', 303)
  async grant(@Body({ schema: grantForm }) form: GrantForm) {
    await this.db.insert(Grant, form);
  }

  @Post('grants/:id/delete')
  @Redirect('/admin/people', 303)
  async revoke(@Param('id') id: string) {
    await this.db.delete(Grant, { id: routeId(id) });
  }
}
