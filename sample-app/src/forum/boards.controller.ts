import { Body, Controller, Get, Post, Query, Redirect, Render } from '@nestjs/common';
import { AuthorizedResource, ChecksInHandler, RequirePermission } from 'nestjs-authz';
import { Boards, Topics } from '../access/resources.js';
import { UserRole } from '../access/roles.js';
import { Board } from './board.entity.js';
import { CreateOnce } from './create-once.js';
import { pageNumber, type TopicForm, topicForm } from './forms.js';
import { ListsService } from './lists.service.js';
import { Topic } from './topic.entity.js';

@Controller()
export class BoardsController {
  constructor(
    private readonly lists: ListsService,
    private readonly once: CreateOnce,
  ) {}

  @Get()
  @ChecksInHandler()
  @Render('topics')
  home(@Query('page', { schema: pageNumber }) page: number) {
    return this.lists.page(page);
  }

  @Get('boards/:id')
  @RequirePermission(Boards.can('read'))
  @Render('topics')
  show(@AuthorizedResource() board: Board, @Query('page', { schema: pageNumber }) page: number) {
    return this.lists.page(page, board);
  }

  @Get('boards/:id/new')
  @RequirePermission(UserRole, Boards.can('post'))
  @Render('topic-form')
  newTopic(@AuthorizedResource() board: Board) {
    return { board };
  }

  @Post('boards/:id/new')
  @RequirePermission(UserRole, Boards.can('post'))
  @Redirect('/', 303)
  async createTopic(@AuthorizedResource() { boardId }: Board, @Body({ schema: topicForm }) form: TopicForm) {
    const { id } = await this.once.create(Topics, Topic, form, { boardId });
    return { url: `/topics/${id}` };
  }
}
