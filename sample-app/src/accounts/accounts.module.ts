import { Module } from '@nestjs/common';
import { LocalStrategy } from './local.strategy.js';
import { SessionSerializer } from './session.serializer.js';
import { SignInController } from './sign-in.controller.js';
import { UsersService } from './users.service.js';

@Module({
  controllers: [SignInController],
  providers: [UsersService, LocalStrategy, SessionSerializer],
  exports: [UsersService],
})
export class AccountsModule {}
