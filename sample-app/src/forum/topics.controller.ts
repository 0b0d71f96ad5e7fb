import { Body, Controller, Get, Param, Post, Redirect, Render } from '@nestjs/common';
import { AuthorizedResource, ChecksInHandler, RequirePermission } from 'nestjs-authz';
import { UserRole } from '../access/roles.js';
import { ReadTopicPermission, ReplyPermission, TopicAdminPermission } from '../access/topic.permissions.js';
import { CurrentUser } from '../accounts/current-user.decorator.js';
import { User } from '../accounts/user.entity.js';
import { routeId } from '../web/fields.js';
import { type ReplyForm, replyForm, type TopicForm, topicForm } from './forms.js';
import { Topic } from './topic.entity.js';
import { TopicsService } from './topics.service.js';

@Controller('topics/:id')
export class TopicsController {
  constructor(private readonly topics: TopicsService) {}

  @Get()
  @RequirePermission(ReadTopicPermission)
  @Render('topic')
  async show(@AuthorizedResource() topic: Topic) {
    return { topic, replies: await this.topics.replies(topic) };
  }

  @Get('edit')
  @RequirePermission(TopicAdminPermission)
  @Render('topic-form')
  edit(@AuthorizedResource() topic: Topic) {
    return { topic, board: topic.board };
  }

  @Post('edit')
  @RequirePermission(TopicAdminPermission)
  @Redirect('/', 303)
  async update(@AuthorizedResource() topic: Topic, @Body({ schema: topicForm }) form: TopicForm) {
    await this.topics.update(topic, form);
    return { url: `/topics/${topic.id}` };
  }

  /** The service checks `TopicAdminPermission`. Guests are stopped before it, or its 404 would tell them what exists. */
  @Post('delete')
  @RequirePermission(UserRole)
  @ChecksInHandler()
  @Redirect('/', 303)
  async remove(@Param('id') id: string) {
    const topic = await this.topics.remove(routeId(id));
    return { url: `/boards/${topic.boardId}` };
  }

  @Post('replies')
  @RequirePermission(ReplyPermission)
  @Redirect('/', 303)
  async reply(
    @AuthorizedResource() topic: Topic,
    @CurrentUser() user: User,
    @Body({ schema: replyForm }) form: ReplyForm,
  ) {
    await this.topics.reply(topic, user, form);
    return { url: `/topics/${topic.id}#latest` };
  }
}
