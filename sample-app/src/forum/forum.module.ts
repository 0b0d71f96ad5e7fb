import { Module } from '@nestjs/common';
import { BoardsController } from './boards.controller.js';
import { ListsService } from './lists.service.js';
import { TopicsController } from './topics.controller.js';
import { TopicsService } from './topics.service.js';

@Module({ controllers: [BoardsController, TopicsController], providers: [ListsService, TopicsService] })
export class ForumModule {}
