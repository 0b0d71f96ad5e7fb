import { Injectable } from '@nestjs/common';
import { and, Permission } from 'nestjs-authz';
import type { Topic } from '../forum/topic.entity.js';
import { Topics } from './resources.js';
import { UserRole } from './roles.js';

/** A guest is sent to sign in before the topic is looked for. The resource loads it, so this needs no `load()`. */
@Injectable()
export class TopicAdminPermission extends Permission<Topic> {
  role() {
    return and(UserRole, Topics.can('update'));
  }
}
