import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { AuthzService, withLookup } from 'nestjs-authz';
import { lookupIn } from 'nestjs-authz/typeorm';
import { Repository } from 'typeorm';
import { Boards, Topics } from '../access/resources.js';
import { PrivateBoardRole } from '../access/roles.js';
import { Board } from './board.entity.js';
import { Topic } from './topic.entity.js';

const PAGE_SIZE = 10;

/** No query here names a rule, and each gives only what the current caller may read. */
@Injectable()
export class ListsService {
  constructor(
    @InjectRepository(Board) private readonly boardRows: Repository<Board>,
    @InjectRepository(Topic) private readonly topicRows: Repository<Topic>,
    private readonly authz: AuthzService,
  ) {}

  boards(): Promise<Board[]> {
    return this.boardRows.find({ order: { boardId: 'ASC' } });
  }

  /** A page of topics, beside all the boards. `checkMany` gives each row its buttons, with at most one query. */
  async page(page: number, board?: Board) {
    const rows = await this.topicRows
      .createQueryBuilder('topic')
      .setFindOptions({ relations: { board: true, author: true }, where: board ? { boardId: board.boardId } : {} })
      .orderBy(board ? { 'topic.pinned': 'DESC', 'topic.id': 'DESC' } : { 'topic.id': 'DESC' })
      .offset((page - 1) * PAGE_SIZE)
      // One row more than a page tells whether another follows, without a second query.
      .limit(PAGE_SIZE + 1)
      .getMany();
    const [boards, topics] = [await this.boards(), rows.slice(0, PAGE_SIZE)];
    // A lookup reads through the plain client, so it also finds a private board above that the caller can't see.
    const isPrivate = withLookup(PrivateBoardRole, lookupIn(this.boardRows));
    return {
      board,
      boards,
      boardButtons: await this.authz.checkMany({ post: Boards.can('post'), isPrivate }, boards),
      topics,
      topicButtons: await this.authz.checkMany({ edit: Topics.can('update') }, topics),
      page,
      hasOlder: rows.length > PAGE_SIZE,
    };
  }

  /** A browser can't look anything up, so each topic comes with its board and the boards above that. */
  async latestBy(authorId: number): Promise<Topic[]> {
    const select = { id: true, boardId: true, authorId: true, title: true, draft: true, pinned: true };
    const topics = await this.topicRows.find({ select, where: { authorId }, order: { id: 'DESC' }, take: PAGE_SIZE });
    const boards = new Map((await this.boards()).map((board) => [board.boardId, board]));
    for (const board of boards.values()) board.parent = boards.get(board.parentId!) ?? null;
    return topics.map((topic) => Object.assign(topic, { board: boards.get(topic.boardId) }));
  }
}
