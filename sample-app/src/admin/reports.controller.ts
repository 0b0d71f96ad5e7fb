import { Controller, Get, Query, Render } from '@nestjs/common';
import { RequirePermission } from 'nestjs-authz';
import { EntityManager } from 'typeorm';
import { AdminRole } from '../access/roles.js';
import { User } from '../accounts/user.entity.js';
import { Topic } from '../forum/topic.entity.js';
import { type WhyForm, whyForm } from './forms.js';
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
  async matrix() {
    return { matrix: await this.reports.matrix() };
  }

  @Get('why')
  @Render('admin/why')
  async why(@Query({ schema: whyForm }) asked: WhyForm) {
    const latest = await this.db.find(Topic, { order: { id: 'DESC' }, take: 50 });
    const chosen = asked.topicId === null ? [] : await this.db.findBy(Topic, { id: asked.topicId });
    return {
      asked,
      explanation: await this.reports.why(asked),
      users: await this.db.find(User, { order: { name: 'ASC' } }),
      topics: [...chosen, ...latest.filter(({ id }) => id !== asked.topicId)],
    };
  }
}
