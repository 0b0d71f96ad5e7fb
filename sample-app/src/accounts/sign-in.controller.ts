import { promisify } from 'node:util';
import { Controller, Get, Post, Query, Redirect, Render, Req, UseGuards } from '@nestjs/common';
import { AuthGuard } from '@nestjs/passport';
import type { Request } from 'express';
import { AllowAnyone } from 'nestjs-authz';
import { localPath } from '../web/fields.js';
import { pageOf } from '../web/unsent-form.js';

@Controller()
@AllowAnyone()
export class SignInController {
  @Get('signin')
  @Render('sign-in')
  form() {}

  @Post('signin')
  @UseGuards(AuthGuard('local'))
  @Redirect('/', 303)
  async signIn(@Req() request: Request, @Query('next', { schema: localPath.catch('/') }) next: string) {
    const { unsent } = request.session;
    // Passport starts a new session here, so an id that was planted before is worth nothing.
    await promisify(request.logIn.bind(request))(request.user!);
    if (!unsent || next !== '/') return { url: next };
    request.session.unsent = unsent;
    await promisify(request.session.save.bind(request.session))();
    return { url: pageOf(unsent) };
  }

  @Post('signout')
  @Redirect('/', 303)
  async signOut(@Req() request: Request) {
    await promisify(request.session.destroy.bind(request.session))();
  }
}
