// Entities for what only TypeORM has. It creates their tables itself.
import * as orm from 'typeorm';
import type { Dialect } from './databases.js';

export function defineEntities(dialect: Dialect) {
  class Address {
    @orm.Column('varchar', { nullable: true }) city!: string | null;
  }

  @orm.Entity('x_labels')
  class Label {
    @orm.PrimaryColumn('int') id!: number;
    @orm.PrimaryColumn('varchar', { length: 8 }) space!: string;
    @orm.DeleteDateColumn() deletedAt!: Date | null;
    @orm.ManyToMany('Doc', 'labels') docs!: object[];
  }

  @orm.Entity('x_covers')
  class Cover {
    @orm.PrimaryColumn('int') id!: number;
    @orm.DeleteDateColumn() deletedAt!: Date | null;
    @orm.OneToOne('Doc', 'cover') doc!: object | null;
  }

  @orm.Entity('x_notes')
  @orm.TableInheritance({ column: { type: 'varchar', name: 'kind' } })
  class Note {
    @orm.PrimaryColumn('int') id!: number;
    @orm.DeleteDateColumn() deletedAt!: Date | null;
    @orm.ManyToOne('Doc') doc!: object;
  }

  @orm.ChildEntity()
  class Approval extends Note {}

  const cents = { to: (value: number) => value * 100, from: (value: number) => value / 100 };
  const numeric = { to: (value: number) => value, from: Number };

  @orm.Entity('x_docs')
  class Doc {
    @orm.PrimaryColumn('int') id!: number;
    @orm.Column(() => Address) address!: Address;
    @orm.Column('bigint') tenantId!: string | number;
    @orm.Column('decimal', { precision: 8, scale: 2 }) amount!: string | number;
    @orm.Column('decimal', { precision: 8, scale: 2, transformer: numeric }) weight!: number;
    @orm.Column('int', { transformer: cents }) price!: number;
    @orm.Column('int', { nullable: true, transformer: numeric }) stock!: number;
    @orm.Column('int', { nullable: true, transformer: { to: (value) => value, from: parseFloat } }) rating!: number;
    @orm.Column('date') day!: string;
    @orm.Column(dialect === 'sqlite' ? 'character' : 'char', { length: 4 }) code!: string;
    @orm.Column('real') ratio!: number;
    @orm.Column('smallint') small!: number;
    @orm.Column('uuid') uid!: string;
    @orm.Column('simple-enum', { enum: [2, 1, 10] }) level!: number;
    @orm.Column('simple-json', { nullable: true }) extra!: object | null;
    @orm.VirtualColumn({ type: 'int', query: (alias) => `SELECT ${alias}.small` }) computed!: number;
    @orm.DeleteDateColumn() deletedAt!: Date | null;
    @orm.ManyToMany(() => Label, 'docs') @orm.JoinTable({ name: 'x_doc_labels' }) labels!: Label[];
    @orm.OneToOne(() => Cover, 'doc') @orm.JoinColumn() cover!: Cover | null;
    @orm.OneToMany(() => Approval, 'doc') approvals!: Approval[];
  }

  return { Label, Cover, Note, Approval, Doc };
}
