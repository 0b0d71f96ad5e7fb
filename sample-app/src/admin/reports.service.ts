import { BadRequestException, Injectable, NotFoundException } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { AuthzService, type Explanation } from 'nestjs-authz';
import { type AccessCell, accessMatrix } from 'nestjs-authz/testing';
import { EntityManager } from 'typeorm';
import { Boards, Topics } from '../access/resources.js';
import { TopicAdminPermission } from '../access/topic-admin.permission.js';
import type { User } from '../accounts/user.entity.js';
import { UsersService } from '../accounts/users.service.js';
import { DEMO_ACCOUNTS } from '../database/seed.js';
import { Board } from '../forum/board.entity.js';
import { Topic } from '../forum/topic.entity.js';
import { accessInWords } from './access-in-words.js';
import type { WhyForm } from './forms.js';

/** Each has a cell for each persona. */
type Rows = { name: string; cells: string[] }[];

/** Asks about other people than the caller. */
@Injectable()
export class ReportsService {
  constructor(
    private readonly app: ModuleRef,
    private readonly authz: AuthzService,
    private readonly db: EntityManager,
    private readonly users: UsersService,
  ) {}

  async matrix(): Promise<{ personas: string[]; actions: Rows; handlers: Rows }> {
    const personas: Record<string, User | null> = { guest: null };
    for (const name of Object.keys(DEMO_ACCOUNTS)) {
      const user = await this.users.find({ name });
      if (user) personas[name] = user;
    }
    const boards = await this.db.find(Board, { order: { boardId: 'ASC' } });
    const columns: Map<string, string>[] = [];
    for (const user of Object.values(personas)) columns.push(await accessInWords(this.authz.for(user), user, boards));
    const { rows } = await accessMatrix(this.app, personas);
    return {
      personas: Object.keys(personas),
      actions: [...columns[0]!.keys()].map((name) => ({ name, cells: columns.map((column) => column.get(name)!) })),
      handlers: rows
        .filter(({ endpoint }) => !endpoint.includes('.can('))
        .map(({ endpoint, cells }) => ({ name: endpoint, cells: Object.values(cells).map(inWords) })),
    };
  }

  /** With a topic it is about that topic, and otherwise about the board. */
  async why({
    userId,
    action,
    topicId,
    boardId,
  }: WhyForm): Promise<{ topic?: Topic; board: Board; explanation: Explanation }> {
    const user = userId === null ? null : await this.users.find({ id: userId });
    if (userId !== null && !user) throw new NotFoundException('There is no such person.');
    const authz = this.authz.for(user);
    if (topicId !== null) {
      const topic = await this.db.findOne(Topic, { where: { id: topicId }, relations: { board: true } });
      if (!topic) throw new NotFoundException(`There is no topic number ${topicId}.`);
      const explanation = await (action === 'post'
        ? authz.explain(Boards.can(action), topic.board)
        : authz.explain(action === 'edit' ? TopicAdminPermission : Topics.can(action), topic));
      return { topic, board: topic.board, explanation };
    }
    if (action === 'edit' || action === 'delete') throw new BadRequestException(`Give the topic to ${action}.`);
    const board = await this.db.findOneBy(Board, { boardId: boardId! });
    if (!board) throw new NotFoundException('There is no such board.');
    return { board, explanation: await authz.explain(Boards.can(action), board) };
  }
}

function inWords(cell: AccessCell): string {
  if (cell.access !== 'conditional') return cell.access;
  return cell.condition === 'checked in the handler' ? 'the handler decides' : 'for some';
}
