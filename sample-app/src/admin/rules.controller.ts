import { Body, Controller, Get, Param, Post, Redirect, Render } from '@nestjs/common';
import { RequirePermission } from 'nestjs-authz';
import { AdminRole } from '../access/roles.js';
import { FIELDS, OWN_NAME, TESTS } from '../access/rule-conditions.js';
import { ACTIONS, BUILT_IN_ROLES } from '../access/stored-role.entity.js';
import { routeId } from '../web/fields.js';
import { customRole, type RoleForm, roleForm, type RuleForm, ruleForm } from './forms.js';
import { RulesService } from './rules.service.js';

@Controller('admin')
@RequirePermission(AdminRole)
export class RulesController {
  constructor(private readonly rules: RulesService) {}

  @Get()
  @Render('admin/rules')
  async show() {
    const conditions = { fields: FIELDS, tests: TESTS, ownName: OWN_NAME };
    return { roles: await this.rules.roles(), actions: ACTIONS, builtIn: BUILT_IN_ROLES, conditions };
  }

  @Post('roles')
  @Redirect('/admin', 303)
  addRole(@Body({ schema: roleForm }) form: RoleForm) {
    return this.rules.addRole(form);
  }

  @Post('roles/parents')
  @Redirect('/admin', 303)
  setParents(@Body({ schema: roleForm }) form: RoleForm) {
    return this.rules.setParents(form);
  }

  @Get('roles/:name/delete')
  @Render('admin/delete-role')
  async confirmRemoveRole(@Param('name', { schema: customRole }) name: string) {
    return { name, ...(await this.rules.dependents(name)) };
  }

  @Post('roles/:name/delete')
  @Redirect('/admin', 303)
  removeRole(@Param('name', { schema: customRole }) name: string) {
    return this.rules.removeRole(name);
  }

  @Post('rules')
  @Redirect('/admin', 303)
  addRule(@Body({ schema: ruleForm }) form: RuleForm) {
    return this.rules.addRule(form);
  }

  @Post('rules/:id/delete')
  @Redirect('/admin', 303)
  removeRule(@Param('id') id: string) {
    return this.rules.removeRule(routeId(id));
  }
}
