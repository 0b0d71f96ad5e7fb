import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { AuthzService } from 'nestjs-authz';
import { guarded } from 'nestjs-authz/typeorm';
import { Board } from './board.entity.js';
import { BoardsController } from './boards.controller.js';
import { CreateOnce } from './create-once.js';
import { ListsService } from './lists.service.js';
import { ProfilesController } from './profiles.controller.js';
import { Reply } from './reply.entity.js';
import { Topic } from './topic.entity.js';
import { TopicsController } from './topics.controller.js';
import { TopicsService } from './topics.service.js';

@Module({
  // The repositories of this module hold only what the caller may read, and judge each write.
  imports: [guarded(TypeOrmModule.forFeature([Board, Topic, Reply]), AuthzService)],
  controllers: [BoardsController, ProfilesController, TopicsController],
  providers: [CreateOnce, ListsService, TopicsService],
})
export class ForumModule {}
