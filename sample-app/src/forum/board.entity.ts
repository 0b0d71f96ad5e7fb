import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';

@Entity('boards')
export class Board {
  /** Named as on a topic, so that a role held `where: { boardId }` covers a board and its topics alike. */
  @PrimaryGeneratedColumn() boardId!: number;
  @Column('text') name!: string;
  @Column('text') description!: string;
  @Column('boolean') private!: boolean;
}
