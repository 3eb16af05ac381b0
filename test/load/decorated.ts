// Entities as decorated classes. Neither Node nor Vitest runs decorators, so tests compile this file.
import { Collection, type Ref } from '@mikro-orm/core';
import {
  Entity,
  Formula,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/es';

@Entity()
export class Author {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) name!: string;
  @Property({ type: 'text', lazy: true, nullable: true }) bio?: string;
  @OneToOne(() => Desk, undefined, { owner: true, nullable: true, ref: true }) desk?: Ref<Desk>;
  @OneToMany(() => Book, 'author', { orderBy: { title: 'desc' } })
  books = new Collection<Book>(this);
  @OneToMany(() => Book, 'author', { where: { pages: { $gte: 300 } } })
  tomes = new Collection<Book>(this);
  @Formula((columns) => `(select count(*)::int from book b where b.author_id = ${columns.id})`, {
    type: 'integer',
    lazy: true,
  })
  written?: number;

  get initial(): string {
    return this.name[0]!;
  }
}

@Entity()
export class Desk {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) room!: string;
  @OneToOne(() => Author, 'desk') author?: Author;
}

@Entity()
export class Book {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) title!: string;
  @Property({ type: 'integer' }) pages!: number;
  @ManyToOne(() => Author, { eager: true, deleteRule: 'cascade' }) author!: Author;
  @Property({ type: 'integer', persist: false }) authorId!: number;
  @ManyToMany(() => Topic, 'books', { owner: true, fixedOrder: true })
  topics = new Collection<Topic>(this);
}

@Entity()
export class Topic {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) name!: string;
  @ManyToMany(() => Book, 'topics') books = new Collection<Book>(this);
}
