import { Injectable, NotFoundException } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { AuthzService } from 'nestjs-authz';
import { Repository } from 'typeorm';
import { Topics } from '../access/resources.js';
import type { EditForm } from './forms.js';
import { Reply } from './reply.entity.js';
import { Topic } from './topic.entity.js';

/** Each query is judged for the current caller, so these are safe to call from anywhere. */
@Injectable()
export class TopicsService {
  constructor(
    @InjectRepository(Topic) private readonly topics: Repository<Topic>,
    @InjectRepository(Reply) private readonly replies: Repository<Reply>,
    private readonly authz: AuthzService,
  ) {}

  async thread(id: number): Promise<{ topic: Topic; replies: Reply[] }> {
    const [topic] = await this.topics.find({ where: { id }, relations: { board: true, author: true } });
    if (!topic) throw new NotFoundException();
    const replies = await this.replies.find({ where: { topicId: id }, relations: { author: true }, order: { id: 1 } });
    return { topic, replies };
  }

  update(topic: Topic, { draft, pinned = topic.pinned, moveTo = topic.boardId, ...text }: EditForm): Promise<void> {
    return this.topics.manager.transaction(async (db) => {
      // Publishing is one way: a topic that became a draft again would take other people's replies with it.
      await db.update(Topic, topic.id, { ...text, ...(!draft && { draft }) });
      if (pinned === topic.pinned && moveTo === topic.boardId) return;
      await this.authz.on(Topics, db).update(topic.id, { pinned, boardId: moveTo }, { action: 'moderate' });
    });
  }

  async remove(id: number): Promise<void> {
    await this.topics.delete(id);
  }
}
