import type { DataSource } from 'typeorm';
import { StoredRole, StoredRule } from '../access/stored-role.entity.js';
import { Grant, User } from '../accounts/user.entity.js';
import { Board } from '../forum/board.entity.js';
import { Reply } from '../forum/reply.entity.js';
import { Topic } from '../forum/topic.entity.js';
import { CreateForum1797724800000 } from './migrations/1797724800000-create-forum.js';
import { AddSubBoardsProfilesAndConditions1797811200000 } from './migrations/1797811200000-add-sub-boards-profiles-and-conditions.js';
import { AddFormKeys1798848000000 } from './migrations/1798848000000-add-form-keys.js';
import { Setting } from './setting.entity.js';

export const schema = {
  entities: [Board, Grant, Reply, Setting, StoredRole, StoredRule, Topic, User],
  // A stored database must open in every later release: add a migration, and never change one.
  migrations: [CreateForum1797724800000, AddSubBoardsProfilesAndConditions1797811200000, AddFormKeys1798848000000],
};

/** A database that has been migrated to that schema. Nest closes it after the last request has ended. */
export interface OpenDatabase {
  dataSource: DataSource;
  /** Has connections of its own, so that a reload of the rules does not queue behind the requests it should stop. */
  priority: DataSource;
  onApplicationShutdown(): Promise<unknown>;
}
