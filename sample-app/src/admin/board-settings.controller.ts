import { Body, ConflictException, Controller, Get, Post, Redirect, Render } from '@nestjs/common';
import { AuthorizedResource, AuthzService, RequirePermission } from 'nestjs-authz';
import { EntityManager } from 'typeorm';
import { Boards } from '../access/resources.js';
import { AdminRole } from '../access/roles.js';
import { exclusively } from '../database/exclusively.js';
import { Board } from '../forum/board.entity.js';
import { CreateOnce } from '../forum/create-once.js';
import { changesOf } from '../web/changes.js';
import { boardForm, type BoardForm, newBoardForm, type NewBoardForm } from './forms.js';

@Controller('admin/boards')
@RequirePermission(AdminRole)
export class BoardSettingsController {
  constructor(
    private readonly db: EntityManager,
    private readonly authz: AuthzService,
    private readonly once: CreateOnce,
  ) {}

  @Get()
  @Render('admin/boards')
  async form() {
    return { boards: await this.db.find(Board, { order: { boardId: 'ASC' } }) };
  }

  @Post()
  @Redirect('/', 303)
  async add(@Body({ schema: newBoardForm }) form: NewBoardForm) {
    const { boardId } = await this.once.create(Boards, Board, form);
    return { url: `/boards/${boardId}` };
  }

  @Get(':id')
  @RequirePermission(Boards.can('update'))
  @Render('admin/boards')
  async edit(@AuthorizedResource() board: Board) {
    return { board, ...(await this.form()) };
  }

  /** One at a time: two moves that are each sound could make a cycle together. */
  @Post(':id')
  @RequirePermission(Boards.can('update'))
  @Redirect('/admin/boards', 303)
  async update(@AuthorizedResource() { boardId }: Board, @Body({ schema: boardForm }) form: BoardForm) {
    await exclusively(this.db, async (db) => {
      const boards = new Map((await db.find(Board)).map((board) => [board.boardId, board]));
      const changes = changesOf(form, boards.get(boardId)!);
      for (let above = changes.parentId; above; above = boards.get(above)?.parentId)
        if (above === boardId) throw new ConflictException("A board can't go under itself, or under one below it.");
      await this.authz.on(Boards, db).update(boardId, changes);
    });
  }
}
