// What PostgreSQL's catalog says that a write sets off. Metadata knows only some of it.
import { DEFINITIONS, STARTED, versionOf } from '../postgres-schema.ts';
import type { RunSql } from '../sql.ts';

/** A table or a view. */
export interface Table {
  readonly oid: number;
  readonly schema: string;
  readonly bare: string;
  /** It is a view or has rules, so that a write to it may land anywhere. */
  readonly redirects: boolean;
  /** A trigger may alter a row before it is stored. */
  readonly edited: boolean;
  /** The names of the functions that its triggers run. */
  readonly triggers: readonly string[];
  readonly parents: readonly number[];
  /** Each column's type, if we can tell how its values are spelled. */
  readonly columns: Readonly<Record<string, 'integer' | 'uuid' | 'text' | null>> | null;
  readonly generated: readonly string[];
  /** Foreign keys to it. Actions are as in `pg_constraint`: `c` cascades, `n` and `d` set. */
  readonly referrers: readonly {
    readonly table: number;
    readonly columns: readonly string[];
    readonly referenced: readonly string[];
    readonly onDelete: string;
    readonly onUpdate: string;
  }[];
}

export interface Schema {
  readonly database: string;
  /**
   * Differs between databases. It changes when one is made anew or its server restarts, and with
   * views, policies and foreign keys, since what those mean for reads is worked out once an epoch.
   */
  readonly identity: string;
  readonly tables: readonly Table[];
  /** The users' functions and procedures. Those in other languages than SQL have no body. */
  readonly routines: readonly { readonly name: string; readonly body: string | null }[];
}

const names = (table: string, numbers: string): string =>
  `array(select attname from pg_attribute where attrelid = ${table} and attnum = any(${numbers}))`;

const OURS = "n.nspname !~ '^(pg_|information_schema$)'";

const SCHEMA = `
  select json_build_object(
    'database', current_database(),
    'identity', md5(concat_ws(' ', current_database(), extract(epoch from ${STARTED}),
      (select oid from pg_database where datname = current_database()), ${versionOf(DEFINITIONS)})),
    'tables', array(
      select json_build_object(
        'oid', c.oid::bigint, 'schema', n.nspname, 'bare', c.relname,
        'redirects', c.relkind = 'v' or c.relhasrules,
        'edited', exists (select from pg_trigger where tgrelid = c.oid and tgtype & 3 = 3),
        'triggers', array(
          select proname from pg_trigger join pg_proc p on p.oid = tgfoid
          where tgrelid = c.oid and not tgisinternal
            and p.pronamespace is distinct from to_regnamespace('pashmina')),
        'parents', array(select inhparent::bigint from pg_inherits where inhrelid = c.oid),
        'columns', (
          select json_object_agg(attname, case
            when atttypid in ('int2'::regtype, 'int4'::regtype, 'int8'::regtype) then 'integer'
            when atttypid = 'uuid'::regtype then 'uuid'
            when atttypid in ('text'::regtype, 'varchar'::regtype, 'bpchar'::regtype) and
              (select collisdeterministic from pg_collation where oid = attcollation) then 'text' end)
          from pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped),
        'generated', array(
          select attname from pg_attribute where attrelid = c.oid and attgenerated <> ''),
        'referrers', coalesce(f.referrers, '[]'))
      from pg_class c join pg_namespace n on n.oid = c.relnamespace
      left join (
        select confrelid, json_agg(json_build_object(
          'table', conrelid::bigint, 'onDelete', confdeltype, 'onUpdate', confupdtype,
          'columns', ${names('conrelid', 'conkey')},
          'referenced', ${names('confrelid', 'confkey')})) as referrers
        from pg_constraint where contype = 'f' group by confrelid
      ) f on f.confrelid = c.oid
      where c.relkind in ('r', 'p', 'v', 'f') and ${OURS}),
    'routines', array(
      select json_build_object('name', proname, 'body', case when lanname in ('sql', 'plpgsql')
        then coalesce(pg_get_function_sqlbody(p.oid), prosrc) end)
      from pg_proc p join pg_namespace n on n.oid = pronamespace join pg_language l on l.oid = prolang
      where ${OURS} and n.nspname <> 'pashmina' and lanname not in ('c', 'internal')
        and (provolatile = 'v' or prorettype = 'trigger'::regtype))
  )::text as schema`;

export async function readSchema(run: RunSql): Promise<Schema> {
  const [row] = await run<{ schema: string }>(SCHEMA);
  return JSON.parse(row!.schema);
}
