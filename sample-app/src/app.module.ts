import { type DynamicModule, Module } from '@nestjs/common';
import { AuthzModule } from 'nestjs-authz';
import { AccessModule } from './access/access.module.js';
import { AccountsModule } from './accounts/accounts.module.js';
import { AdminModule } from './admin/admin.module.js';
import { Config } from './config.js';
import { DatabaseModule } from './database/database.module.js';
import { ForumModule } from './forum/forum.module.js';
import { ShutdownDeadline } from './web/shutdown-deadline.js';

@Module({
  imports: [
    // With `strict`, a handler that does not say who may call it stops the boot.
    AuthzModule.forRoot({ strict: 'explicit' }),
    AccessModule,
    AccountsModule,
    AdminModule,
    DatabaseModule,
    ForumModule,
  ],
  providers: [ShutdownDeadline],
})
export class AppModule {
  static with(config: Config): DynamicModule {
    return { module: AppModule, global: true, providers: [{ provide: Config, useValue: config }], exports: [Config] };
  }
}
