import { Injectable } from '@nestjs/common';
import { AuthzService } from 'nestjs-authz';
import { applyFilter } from 'nestjs-authz/typeorm';
import { EntityManager } from 'typeorm';
import { ReadBoardPermission } from '../access/board.permissions.js';
import { ReadTopicPermission } from '../access/topic.permissions.js';
import { Board } from './board.entity.js';
import { selectTopics } from './topic.entity.js';

const PAGE_SIZE = 10;

/** What the current caller may read. The permission that guards a page also filters its list, in the database. */
@Injectable()
export class ListsService {
  constructor(
    private readonly db: EntityManager,
    private readonly authz: AuthzService,
  ) {}

  async boards(): Promise<Board[]> {
    const query = this.db.createQueryBuilder(Board, 'board').orderBy('board.boardId');
    return applyFilter(query, await this.authz.where(ReadBoardPermission)).getMany();
  }

  async topics(page: number, board?: Board) {
    const query = selectTopics(this.db)
      .where(board ? { boardId: board.boardId } : {})
      .orderBy('topic.id', 'DESC')
      .offset((page - 1) * PAGE_SIZE)
      // One row more than a page tells whether another follows, without a second query.
      .limit(PAGE_SIZE + 1);
    const rows = await applyFilter(query, await this.authz.where(ReadTopicPermission)).getMany();
    return { topics: rows.slice(0, PAGE_SIZE), page, hasOlder: rows.length > PAGE_SIZE };
  }
}
