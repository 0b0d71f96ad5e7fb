import { Module } from '@nestjs/common';
import { AccessModule } from '../access/access.module.js';
import { AccountsModule } from '../accounts/accounts.module.js';
import { CreateOnce } from '../forum/create-once.js';
import { BoardSettingsController } from './board-settings.controller.js';
import { GrantsController } from './grants.controller.js';
import { ReportsController } from './reports.controller.js';
import { ReportsService } from './reports.service.js';
import { RulesController } from './rules.controller.js';
import { RulesService } from './rules.service.js';

@Module({
  imports: [AccessModule, AccountsModule],
  controllers: [RulesController, GrantsController, BoardSettingsController, ReportsController],
  providers: [RulesService, ReportsService, CreateOnce],
})
export class AdminModule {}
