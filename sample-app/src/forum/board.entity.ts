import { Column, Entity, JoinColumn, ManyToOne, PrimaryGeneratedColumn } from 'typeorm';

@Entity('boards')
export class Board {
  @PrimaryGeneratedColumn() boardId!: number;
  @Column('integer', { nullable: true }) parentId!: number | null;
  @Column('text') name!: string;
  @Column('text') description!: string;
  @Column('boolean') private!: boolean;
  @Column('text', { nullable: true }) formKey!: string | null;
  @ManyToOne(() => Board) @JoinColumn({ name: 'parentId' }) parent?: Board | null;
}
