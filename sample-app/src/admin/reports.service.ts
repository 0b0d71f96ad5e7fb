import { Injectable, NotFoundException } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { AuthzService, type Explanation } from 'nestjs-authz';
import { type AccessMatrix, accessMatrix } from 'nestjs-authz/testing';
import { EntityManager } from 'typeorm';
import { Topics } from '../access/resources.js';
import { TopicAdminPermission } from '../access/topic-admin.permission.js';
import type { User } from '../accounts/user.entity.js';
import { UsersService } from '../accounts/users.service.js';
import { DEMO_ACCOUNTS } from '../database/seed.js';
import { Topic } from '../forum/topic.entity.js';
import type { WhyForm } from './forms.js';

const PERMISSIONS = { read: Topics.can('read'), reply: Topics.can('reply'), edit: TopicAdminPermission };

/** Asks about other people than the caller. */
@Injectable()
export class ReportsService {
  constructor(
    private readonly app: ModuleRef,
    private readonly authz: AuthzService,
    private readonly db: EntityManager,
    private readonly users: UsersService,
  ) {}

  async matrix(): Promise<AccessMatrix> {
    const personas: Record<string, User | null> = { guest: null };
    for (const name of Object.keys(DEMO_ACCOUNTS)) {
      const user = await this.users.find({ name });
      if (user) personas[name] = user;
    }
    return accessMatrix(this.app, personas);
  }

  async why({ userId, action, topicId }: WhyForm): Promise<Explanation | undefined> {
    if (topicId === null) return undefined;
    const user = userId === null ? null : await this.users.find({ id: userId });
    const topic = await this.db.findOneBy(Topic, { id: topicId });
    if (!topic || (userId !== null && !user)) throw new NotFoundException();
    return this.authz.for(user).explain(PERMISSIONS[action], topic);
  }
}
