import { Body, Controller, Get, Post, Redirect, Render } from '@nestjs/common';
import { AuthorizedResource, AuthzService, RequirePermission } from 'nestjs-authz';
import { Boards, Replies, Topics } from '../access/resources.js';
import { UserRole } from '../access/roles.js';
import { TopicAdminPermission } from '../access/topic-admin.permission.js';
import { CreateOnce } from './create-once.js';
import { type EditForm, editForm, type ReplyForm, replyForm } from './forms.js';
import { ListsService } from './lists.service.js';
import { Reply } from './reply.entity.js';
import { Topic } from './topic.entity.js';
import { TopicsService } from './topics.service.js';

@Controller('topics/:id')
export class TopicsController {
  constructor(
    private readonly topics: TopicsService,
    private readonly lists: ListsService,
    private readonly once: CreateOnce,
    private readonly authz: AuthzService,
  ) {}

  @Get()
  @RequirePermission(Topics.can('read'))
  @Render('topic')
  async show(@AuthorizedResource() topic: Topic) {
    // The requirements that guard the routes, so a button appears exactly when its route would let the user in.
    const may = await this.authz.checkEach({ edit: TopicAdminPermission, reply: Topics.can('reply') }, topic);
    return { may, ...(await this.topics.thread(topic.id)) };
  }

  @Get('edit')
  @RequirePermission(TopicAdminPermission)
  @Render('topic-form')
  async edit(@AuthorizedResource() topic: Topic) {
    const boards = await this.lists.boards();
    return {
      topic,
      board: boards.find(({ boardId }) => boardId === topic.boardId),
      moderates: await this.authz.check(Topics.can('moderate'), topic),
      targets: await this.authz.filter(Boards.can('moderate'), boards),
    };
  }

  @Post('edit')
  @RequirePermission(TopicAdminPermission)
  @Redirect('/', 303)
  async update(@AuthorizedResource() topic: Topic, @Body({ schema: editForm }) form: EditForm) {
    await this.topics.update(topic, form);
    return { url: `/topics/${topic.id}` };
  }

  @Get('delete')
  @RequirePermission(UserRole, Topics.can('delete'))
  @Render('delete-topic')
  confirmRemove(@AuthorizedResource() topic: Topic) {
    return { topic };
  }

  @Post('delete')
  @RequirePermission(UserRole, Topics.can('delete'))
  @Redirect('/', 303)
  async remove(@AuthorizedResource() topic: Topic) {
    await this.topics.remove(topic.id);
    return { url: `/boards/${topic.boardId}` };
  }

  @Post('replies')
  @RequirePermission(UserRole, Topics.can('reply'))
  @Redirect('/', 303)
  async reply(@AuthorizedResource() topic: Topic, @Body({ schema: replyForm }) form: ReplyForm) {
    await this.once.create(Replies, Reply, form, { topicId: topic.id });
    return { url: `/topics/${topic.id}#latest` };
  }
}
