import { Column, Entity, JoinColumn, ManyToOne, OneToMany, PrimaryGeneratedColumn } from 'typeorm';
import { Board } from '../forum/board.entity.js';

@Entity('users')
export class User {
  @PrimaryGeneratedColumn() id!: number;
  @Column('text') name!: string;
  @Column('text', { select: false }) passwordHash!: string;
  @Column('text', { nullable: true }) email!: string | null;
  @Column('boolean') isAdmin!: boolean;
  @OneToMany(() => Grant, (grant) => grant.user) grants!: Grant[];
}

/** A role that a user holds on one board and those below it, or with no board everywhere. */
@Entity('grants')
export class Grant {
  @PrimaryGeneratedColumn() id!: number;
  @Column('integer') userId!: number;
  @Column('text') role!: string;
  @Column('integer', { nullable: true }) boardId!: number | null;
  @ManyToOne(() => User, (user) => user.grants) user!: User;
  @ManyToOne(() => Board) @JoinColumn({ name: 'boardId' }) board!: Board | null;
}
