import { Injectable } from '@nestjs/common';
import { PassportStrategy } from '@nestjs/passport';
import { Strategy } from 'passport-local';
import { z } from 'zod';
import { text } from '../web/fields.js';
import type { User } from './user.entity.js';
import { UsersService } from './users.service.js';

const credentials = z.object({ name: text(40).toLowerCase(), password: z.string().max(200) });

@Injectable()
export class LocalStrategy extends PassportStrategy(Strategy) {
  constructor(private readonly users: UsersService) {
    super({ usernameField: 'name' });
  }

  /** Guards run before pipes, so these are whatever the client sent. */
  async validate(name: unknown, password: unknown): Promise<User | null> {
    const { data } = credentials.safeParse({ name, password });
    return data ? this.users.authenticate(data.name, data.password) : null;
  }
}
