import { ConflictException, Injectable, NotFoundException } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { AuthzService } from 'nestjs-authz';
import { Repository } from 'typeorm';
import { Topics } from '../access/resources.js';
import { changesOf } from '../web/changes.js';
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

  async update(topic: Topic, { draft, moveTo, ...form }: EditForm): Promise<void> {
    // Publishing is one way: a topic that became a draft again would take other people's replies with it.
    const { pinned, boardId, ...text } = changesOf(
      { ...form, draft: draft ? undefined : false, boardId: moveTo },
      topic,
    );
    await this.topics.manager.transaction(async (db) => {
      if (Object.keys(text).length > 0) {
        // Another save may have come between the guard and here.
        const unchanged = form.seen ? { title: topic.title, body: topic.body } : {};
        const { affected } = await db.update(Topic, { id: topic.id, ...unchanged }, text);
        if (!affected)
          throw new ConflictException('Nothing was stored, since the topic was changed just now. Save again.');
      }
      if (pinned !== undefined || boardId !== undefined)
        await this.authz.on(Topics, db).update(topic.id, { pinned, boardId }, { action: 'moderate' });
    });
  }

  async remove(id: number): Promise<void> {
    await this.topics.delete(id);
  }
}
