// Entities as teams have them. TypeORM makes their tables itself.
import * as orm from 'typeorm';

export function teamEntities() {
  const calls: string[] = [];

  @orm.Entity('t_folders')
  class Folder {
    @orm.PrimaryColumn('int') id!: number;
    @orm.Column('int') ownerId!: number;
    @orm.Column('varchar', { default: 'untitled' }) name: string = 'untitled';
  }

  @orm.Entity('t_tags')
  class Tag {
    @orm.PrimaryColumn('int') id!: number;
  }

  class Sharing {
    @orm.Column('boolean', { default: false }) isPublic!: boolean;
    @orm.Column('boolean', { default: false }) isSecret!: boolean;
  }

  const cents = {
    to: (value?: number) => value && Math.round(value * 100),
    from: (value: number) => value && value / 100,
  };

  @orm.Entity('t_docs')
  class Doc {
    @orm.PrimaryGeneratedColumn({ type: 'int' }) id!: number;
    @orm.Column('int', { update: false }) ownerId!: number;
    @orm.Column('varchar', { length: 20, default: '' }) title!: string;
    @orm.Column('varchar', { name: 'email', nullable: true }) address!: string | null;
    @orm.Column('varchar', { select: false, nullable: true }) token: string | null = 'from the class';
    @orm.Column('boolean', { select: false, default: false }) isLocked!: boolean;
    @orm.Column('int', { nullable: true, transformer: cents }) price!: number | null;
    @orm.Column('int', { default: 1 }) pages!: number;
    @orm.Column('int', {
      asExpression: 'pages * 2',
      generatedType: 'STORED',
      insert: false,
      update: false,
      nullable: true,
    })
    sides!: number;
    @orm.Column('date', { nullable: true }) startsOn!: string | null;
    @orm.Column(() => Sharing, { prefix: false }) sharing!: Sharing;
    @orm.VersionColumn({ type: 'int', default: 1 }) version!: number;
    @orm.ManyToOne(() => Folder, { eager: true, cascade: true }) folder: Folder | null = null;
    @orm.RelationId('folder') folderKey!: number;
    @orm.ManyToMany(() => Tag) @orm.JoinTable({ name: 't_doc_tags' }) tags!: Tag[];
    @orm.OneToMany('Note', 'doc') notes!: object[];

    @orm.AfterLoad() fillLists() {
      this.tags ??= [];
      this.notes ??= [];
    }

    @orm.BeforeInsert() inserting() {
      calls.push('insert');
    }

    @orm.BeforeUpdate() updating() {
      calls.push('update');
      this.title = this.title.trim();
    }

    @orm.BeforeRemove() removing() {
      calls.push('remove');
    }

    get isLong() {
      return this.pages > 10;
    }
  }

  @orm.Entity('t_notes')
  class Note {
    @orm.PrimaryColumn('uuid') id!: string;
    @orm.Column('int') ownerId!: number;
    @orm.Column('uuid', { nullable: true }) approverId!: string | null;
    @orm.Column('int', { nullable: true }) docId!: number | null;
    @orm.ManyToOne(() => Doc, 'notes') doc: Doc | null = null;
    @orm.ManyToOne(() => Folder, { lazy: true }) folder!: Promise<Folder | null>;
    @orm.Column('boolean', { default: false }) isLive!: boolean;
    declare private shownAs: string;

    @orm.Column('varchar', { default: 'draft' })
    get status(): string {
      return this.shownAs;
    }

    set status(value: string) {
      if (this.shownAs !== undefined && value !== this.shownAs) this.isLive = value === 'live';
      Object.defineProperty(this, 'shownAs', { value, configurable: true });
    }

    @orm.BeforeInsert() inserting() {
      calls.push('insert');
    }
  }

  @orm.Entity('t_posts')
  @orm.TableInheritance({ column: { type: 'varchar', name: 'kind' } })
  class Post {
    @orm.PrimaryColumn('int') id!: number;
    @orm.Column('varchar', { default: '' }) title!: string;
  }

  @orm.ChildEntity('poll')
  class Poll extends Post {
    @orm.Column('int', { nullable: true }) votes!: number;
  }

  @orm.ChildEntity('ad')
  class Ad extends Post {}

  return { entities: { Folder, Tag, Doc, Note, Post, Poll, Ad }, calls };
}
