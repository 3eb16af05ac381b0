// What PostgreSQL itself says about the tables. Metadata can be vaguer, or simply wrong.
import type { EntityMetadata, Platform } from '@mikro-orm/core';
import { LRUCache } from 'lru-cache';
import { quoteArray, quoteName, type RunSql } from '../changes/sql.ts';
import type { Orm } from './database.ts';

export interface Column {
  /** Beneath any domain, and with no length, so that a cast to it cuts nothing short. */
  readonly type: string;
  /** `pg_type.typcategory`: S for strings, N for numbers, D for dates, and so on. */
  readonly category: string;
  readonly notNull: boolean;
  /** Under its collation, equal strings have equal bytes. */
  readonly deterministic: boolean;
}

export interface Table {
  /** `schema.table`, as the change log names it. */
  readonly name: string;
  readonly schema: string;
  readonly bare: string;
  /** Its bare name finds it. */
  readonly visible: boolean;
  /** It can have a trigger, unlike a view, a materialized view or a foreign table. */
  readonly writable: boolean;
  /** The names that entities have for it. */
  readonly spellings: readonly string[];
  readonly columns: Readonly<Record<string, Column>>;
  readonly foreignKeys: readonly (readonly string[])[];
  /** The query of a view. */
  readonly definition: string | null;
  /** The conditions of row-level security, if it is on. */
  readonly policies: string | null;
}

interface Survey {
  readonly tables: Table[] | null;
  readonly unstable: string[];
  readonly opaque: string[];
  readonly implicit: string[];
}

/** The names of code whose result can change while its arguments do not. */
export interface Functions {
  /** Functions that are not immutable. */
  readonly unstable: ReadonlySet<string>;
  /** The users' own among them, with those that say that they are immutable and hold a query. */
  readonly opaque: ReadonlySet<string>;
  /** What runs an opaque function with no call in sight: an operator, a cast, `row.function`. */
  readonly implicit: readonly string[];
}

const survey = (spellings: readonly string[]): string => `
  with recursive named as (
    select spelling, to_regclass(spelling)::oid as oid
    from unnest(${quoteArray(spellings)}::text[]) spelling
  ), reached as (
    select c.oid from pg_class c join pg_namespace n on n.oid = c.relnamespace
    where c.oid in (select oid from named) or
      (n.nspname = any(current_schemas(false)) and c.relkind in ('r', 'p', 'v', 'm', 'f'))
    union
    select d.refobjid from reached join pg_rewrite r on r.ev_class = reached.oid
    join pg_depend d on d.classid = 'pg_rewrite'::regclass and d.objid = r.oid
    where d.refclassid = 'pg_class'::regclass
  ), bases as (
    select oid, oid as base, typcategory from pg_type where typtype <> 'd'
    union all
    select t.oid, b.base, b.typcategory from pg_type t join bases b on b.oid = t.typbasetype
  ), columns as (
    select attrelid, json_object_agg(attname, json_build_object(
      'type', format_type(b.base, -1), 'category', b.typcategory, 'notNull', attnotnull,
      'deterministic', coalesce(l.collisdeterministic, true))) as columns
    from pg_attribute join bases b on b.oid = atttypid left join pg_collation l on l.oid = attcollation
    where attrelid in (select oid from reached) and attnum > 0 and not attisdropped
    group by attrelid
  ), opaque as (
    select oid, proname, proargtypes[0] as argument from pg_proc p
    where oid >= 16384 and prorettype <> 'trigger'::regtype
      and (provolatile <> 'i' or prosrc ~* '^$|[[:<:]](from|table|execute)[[:>:]]')
      and not exists (
        select from pg_depend where classid = p.tableoid and objid = p.oid and deptype = 'e')
  )
  select json_build_object(
    'opaque', array(
      select proname from opaque union
      select p.proname from pg_aggregate join pg_proc p on p.oid = aggfnoid
      join opaque o on o.oid in (aggtransfn::oid, aggfinalfn::oid)),
    'implicit', array(
      select oprname from pg_operator join opaque o on o.oid = oprcode::oid union
      select typname from pg_cast join opaque o on o.oid = castfunc
      join pg_type t on t.oid = casttarget union
      select proname from opaque join pg_type t on t.oid = argument where typtype in ('c', 'p')),
    'unstable', array(select distinct proname from pg_proc where provolatile <> 'i'),
    'tables', json_agg(json_build_object(
      'name', n.nspname || '.' || c.relname, 'schema', n.nspname, 'bare', c.relname,
      'visible', pg_table_is_visible(c.oid), 'writable', c.relkind in ('r', 'p'),
      'spellings', array(select spelling from named where oid = c.oid),
      'columns', columns.columns,
      'foreignKeys', (
        select coalesce(json_agg(array(
          select attname from pg_attribute where attrelid = c.oid and attnum = any(conkey))), '[]')
        from pg_constraint where conrelid = c.oid and contype = 'f' and convalidated),
      'definition', case c.relkind when 'v' then pg_get_viewdef(c.oid) end,
      'policies', case when c.relrowsecurity then (
        select coalesce(string_agg(pg_get_expr(polqual, polrelid), ' and '), '')
        from pg_policy where polrelid = c.oid) end
    )))::text as survey
  from columns join pg_class c on c.oid = attrelid join pg_namespace n on n.oid = c.relnamespace`;

/** Entities that have a table or a view. */
export const storedEntities = (orm: Orm): EntityMetadata[] =>
  [...orm.getMetadata()].filter((meta) => meta.tableName && !meta.embeddable && !meta.virtual);

/** The entity's table as MikroORM writes it in SQL, when the request's schema is `schema`. */
export function spellingOf(orm: Orm, meta: EntityMetadata, schema?: string): string {
  const own: string | undefined = orm.driver.getSchemaName(meta, { schema });
  return (own ? `${quoteName(own)}.` : '') + quoteName(meta.tableName);
}

/** What decides whether reads of a table can be cached. */
export interface Coverage {
  /** Whether every write to the table reaches the change log. */
  watches(table: string): boolean;
  /** The user has put what row-level security varies by into the keys. */
  readonly scoped: boolean;
}

/** The tables that entities mean while one schema is in force. */
export class Layout {
  readonly orm: Orm;
  readonly schema: string | undefined;
  readonly coverage: Coverage;
  readonly functions: Functions;
  /** Of all the tables. */
  readonly columnNames = new Set<string>();
  /** Some table has row-level security. */
  readonly hasPolicies: boolean;
  /** For when a table turns out to be missing: the next request looks again. */
  discard: () => void = () => {};
  readonly #bySpelling = new Map<string, Table>();
  readonly #byBareName = new Map<string, Table[]>();
  readonly #derived = new WeakMap<object, unknown>();

  constructor(orm: Orm, schema: string | undefined, coverage: Coverage, found: Survey) {
    this.orm = orm;
    this.schema = schema;
    this.coverage = coverage;
    const { unstable, opaque, implicit } = found;
    this.functions = { unstable: new Set(unstable), opaque: new Set(opaque), implicit };
    this.hasPolicies = found.tables?.some((table) => table.policies !== null) ?? false;
    for (const table of found.tables ?? []) {
      for (const name of Object.keys(table.columns)) this.columnNames.add(name);
      for (const spelling of table.spellings) this.#bySpelling.set(spelling, table);
      this.#byBareName.set(table.bare, [...this.named(table.bare), table]);
    }
  }

  /** No entity has a table, though some should. */
  get isEmpty(): boolean {
    return (
      this.#bySpelling.size === 0 && storedEntities(this.orm).some((meta) => meta.schema !== '*')
    );
  }

  get platform(): Platform {
    return this.orm.driver.getPlatform();
  }

  spellingOf(meta: EntityMetadata): string {
    return spellingOf(this.orm, meta, this.schema);
  }

  tableOf(meta: EntityMetadata): Table | undefined {
    return meta.virtual ? undefined : this.#bySpelling.get(this.spellingOf(meta));
  }

  named(bare: string): readonly Table[] {
    return this.#byBareName.get(bare) ?? [];
  }

  /** Makes something from the layout once for each `owner`. */
  derive<T>(owner: object, make: () => T): T {
    if (!this.#derived.has(owner)) this.#derived.set(owner, make());
    return this.#derived.get(owner) as T;
  }
}

/** Reads each schema's layout once an epoch. */
export class Catalog {
  readonly #orm: Orm;
  readonly #coverage: Coverage;
  readonly #layouts = new LRUCache<string, Layout | Promise<Layout>>({ max: 500 });

  constructor(orm: Orm, coverage: Coverage) {
    this.#orm = orm;
    this.#coverage = coverage;
  }

  layout(run: RunSql, epoch: string, schema?: string): Layout | Promise<Layout> {
    const key = schema ? `${epoch} ${schema}` : epoch;
    const known = this.#layouts.get(key);
    if (known) return known;
    const layout = this.#read(run, schema);
    this.#layouts.set(key, layout);
    layout.then(
      (read) => {
        read.discard = () => this.#layouts.delete(key);
        // Pashmina may have started before the tables were created.
        if (read.isEmpty) read.discard();
        else this.#layouts.set(key, read);
      },
      () => this.#layouts.delete(key),
    );
    return layout;
  }

  async #read(run: RunSql, schema: string | undefined): Promise<Layout> {
    const spellings = storedEntities(this.#orm).map((meta) => spellingOf(this.#orm, meta, schema));
    const [row] = await run<{ survey: string }>(survey([...new Set(spellings)]));
    return new Layout(this.#orm, schema, this.#coverage, JSON.parse(row!.survey));
  }
}
