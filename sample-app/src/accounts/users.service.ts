import { Injectable } from '@nestjs/common';
import { EntityManager, type FindOptionsWhere } from 'typeorm';
import { hashPassword, verifyPassword } from './passwords.js';
import { User } from './user.entity.js';

@Injectable()
export class UsersService {
  constructor(private readonly db: EntityManager) {}

  /** With the grants that `ForumRbac` reads. */
  async find(where: FindOptionsWhere<User>): Promise<User | null> {
    // With a to-many relation, findOne() would take two queries.
    const [user] = await this.db.find(User, { where, relations: { grants: true }, order: { grants: { id: 'ASC' } } });
    return user ?? null;
  }

  async authenticate(name: string, password: string): Promise<User | null> {
    const stored = await this.db.findOne(User, { where: { name }, select: { id: true, passwordHash: true } });
    if (stored) return (await verifyPassword(password, stored.passwordHash)) ? this.find({ id: stored.id }) : null;
    // An unknown name takes as long to refuse as a wrong password.
    await hashPassword(password);
    return null;
  }
}
