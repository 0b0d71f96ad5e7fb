import { Column, Entity, JoinColumn, ManyToOne, PrimaryGeneratedColumn, VirtualColumn } from 'typeorm';
import { User } from '../accounts/user.entity.js';
import { Board } from './board.entity.js';

@Entity('topics')
export class Topic {
  @PrimaryGeneratedColumn() id!: number;
  @Column('integer') boardId!: number;
  @Column('integer') authorId!: number;
  @Column('text') title!: string;
  @Column('text') body!: string;
  @Column('boolean') draft!: boolean;
  @Column('boolean', { default: false }) pinned!: boolean;
  @Column() createdAt!: Date;
  @Column('text', { nullable: true }) formKey!: string | null;
  @ManyToOne(() => Board) @JoinColumn({ name: 'boardId' }) board!: Board;
  @ManyToOne(() => User) author!: User;

  @VirtualColumn('integer', { query: (topic) => `SELECT COUNT(*) FROM replies WHERE "topicId" = ${topic}.id` })
  replyCount!: number;
}
