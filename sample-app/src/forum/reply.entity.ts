import { Column, Entity, ManyToOne, PrimaryGeneratedColumn } from 'typeorm';
import { User } from '../accounts/user.entity.js';
import { Topic } from './topic.entity.js';

@Entity('replies')
export class Reply {
  @PrimaryGeneratedColumn() id!: number;
  @Column('integer') topicId!: number;
  @Column('integer') authorId!: number;
  @Column('text') body!: string;
  @Column() createdAt!: Date;
  @Column('text', { nullable: true }) formKey!: string | null;
  @ManyToOne(() => Topic) topic!: Topic;
  @ManyToOne(() => User) author!: User;
}
