import { Injectable } from '@nestjs/common';
import { PassportSerializer } from '@nestjs/passport';
import type { User } from './user.entity.js';
import { UsersService } from './users.service.js';

/** A session holds only the id, so a changed grant applies from the user's next request, on every instance. */
@Injectable()
export class SessionSerializer extends PassportSerializer {
  constructor(private readonly users: UsersService) {
    super();
  }

  serializeUser(user: User, done: (error: unknown, id: number) => void) {
    done(null, user.id);
  }

  deserializeUser(id: number, done: (error: unknown, user?: User | null) => void) {
    this.users.find({ id }).then((user) => done(null, user), done);
  }
}
