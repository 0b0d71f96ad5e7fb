import { Controller, Get, HttpException, Query, Render, Res } from '@nestjs/common';
import type { Response } from 'express';
import { RequirePermission } from 'nestjs-authz';
import { EntityManager } from 'typeorm';
import { AdminRole } from '../access/roles.js';
import { User } from '../accounts/user.entity.js';
import { Board } from '../forum/board.entity.js';
import { Topic } from '../forum/topic.entity.js';
import { WHY_ACTIONS, type WhyForm, whyForm } from './forms.js';
import { ReportsService } from './reports.service.js';

@Controller('admin')
@RequirePermission(AdminRole)
export class ReportsController {
  constructor(
    private readonly reports: ReportsService,
    private readonly db: EntityManager,
  ) {}

  @Get('matrix')
  @Render('admin/matrix')
  matrix() {
    return this.reports.matrix();
  }

  @Get('why')
  @Render('admin/why')
  async why(@Query({ schema: whyForm }) asked: WhyForm, @Res({ passthrough: true }) response: Response) {
    const form = {
      asked,
      actions: WHY_ACTIONS,
      users: await this.db.find(User, { order: { name: 'ASC' } }),
      boards: await this.db.find(Board, { order: { boardId: 'ASC' } }),
      latest: await this.db.find(Topic, { order: { id: 'DESC' }, take: 50 }),
    };
    if (asked.topicId === null && asked.boardId === null) return form;
    try {
      return { ...form, ...(await this.reports.why(asked)) };
    } catch (error) {
      if (!(error instanceof HttpException)) throw error;
      response.status(error.getStatus());
      return { ...form, problem: error.message };
    }
  }
}
