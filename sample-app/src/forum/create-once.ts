import { ConflictException, Injectable, type Type } from '@nestjs/common';
import { AuthzService, type Redacted, type Resource } from 'nestjs-authz';
import { EntityManager, type FindOptionsWhere } from 'typeorm';
import { digest } from '../web/changes.js';

/** Each form that is drawn has a key of its own, which the database takes once, whichever instance a second click reaches. */
@Injectable()
export class CreateOnce {
  constructor(
    private readonly db: EntityManager,
    private readonly authz: AuthzService,
  ) {}

  async create<T extends { formKey: string | null }>(
    resource: Resource<T, string>,
    entity: Type<T>,
    { formKey: drawn, ...input }: { formKey?: string },
    set: Partial<T> = {},
  ): Promise<T | Redacted<T>> {
    // Someone who goes back, and sends the same form with other text, means another post.
    const formKey = drawn ? digest([drawn, input, set]) : null;
    try {
      return await this.authz.on(resource).create(input, { set: { ...set, formKey } });
    } catch (error) {
      if (!formKey || !(error instanceof ConflictException)) throw error;
      const first = await this.db.findOneBy(entity, { formKey } as FindOptionsWhere<T>);
      if (first) return first;
      throw error;
    }
  }
}
