// Every table of a database, as pg_catalog describes it.
import type { MikroORM } from '@mikro-orm/core';
import { USERS_OWN } from '../database.ts';

export interface Column {
  readonly name: string;
  /** As in SQL, beneath any domain: `character varying(40)`, `integer[]`. */
  readonly sqlType: string;
  /** The `pg_type` name of the value, or of an element if it is an array: `varchar`, `int4`. */
  readonly type: string;
  readonly typeSchema: string;
  readonly isArray: boolean;
  /** Empty unless the type is an enum. */
  readonly labels: readonly string[];
  readonly nullable: boolean;
  readonly serial: boolean;
  readonly generated: boolean;
  /** The default, or what a generated column is made from. */
  readonly expression: string | null;
  readonly comment: string | null;
}

export interface ForeignKey {
  readonly columns: readonly string[];
  /** The other table's `id`. */
  readonly table: number;
  readonly referenced: readonly string[];
}

export interface Table {
  readonly id: number;
  readonly schema: string;
  readonly name: string;
  /** It is in `public`, where a bare name finds it. */
  readonly local: boolean;
  readonly kind: 'table' | 'partition' | 'view' | 'materialized view' | 'foreign table';
  readonly readable: boolean;
  readonly rowSecurity: boolean;
  readonly comment: string | null;
  readonly columns: readonly Column[];
  /** Sets of columns that are unique. A primary key comes first. */
  readonly uniques: readonly (readonly string[])[];
  readonly foreignKeys: readonly ForeignKey[];
}

const namesOf = (table: string, numbers: string): string => `array(
  select attname from unnest(${numbers}) with ordinality part(number, place)
  join pg_attribute on attrelid = ${table} and attnum = part.number order by part.place)`;

const COLUMNS = `array(
  select json_build_object(
    'name', a.attname, 'type', value.typname, 'typeSchema', vn.nspname,
    'sqlType', case when element.oid is null then format_type(own.base, greatest(own.modifier, a.atttypmod))
      else format_type(element.base, greatest(element.modifier, a.atttypmod)) || '[]' end,
    'isArray', element.oid is not null,
    'labels', array(select enumlabel from pg_enum where enumtypid = value.oid order by enumsortorder),
    'nullable', not a.attnotnull,
    'serial', a.attidentity <> '' or coalesce(pg_get_expr(d.adbin, d.adrelid) like 'nextval(%', false),
    'generated', a.attgenerated <> '',
    'expression', pg_get_expr(d.adbin, d.adrelid),
    'comment', col_description(c.oid, a.attnum))
  from pg_attribute a
  join bases own on own.oid = a.atttypid
  join pg_type t on t.oid = own.base
  left join bases element on element.oid = t.typelem and t.typcategory = 'A'
  join pg_type value on value.oid = coalesce(element.base, own.base)
  join pg_namespace vn on vn.oid = value.typnamespace
  left join pg_attrdef d on d.adrelid = a.attrelid and d.adnum = a.attnum
  where a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped
  order by a.attnum)`;

const UNIQUES = `array(
  select to_json(${namesOf('c.oid', '(i.indkey::int2[])[0:i.indnkeyatts - 1]')})
  from pg_index i
  where i.indrelid = c.oid and i.indisunique and i.indisvalid
    and i.indpred is null and i.indexprs is null
  order by i.indisprimary desc, i.indnkeyatts, i.indexrelid)`;

// A key that refers to a partitioned table is repeated for each partition, with a parent.
const FOREIGN_KEYS = `array(
  select json_build_object(
    'columns', ${namesOf('k.conrelid', 'k.conkey')},
    'table', k.confrelid::bigint,
    'referenced', ${namesOf('k.confrelid', 'k.confkey')})
  from pg_constraint k
  where k.conrelid = c.oid and k.contype = 'f' and k.conparentid = 0
  order by k.conkey, k.conname)`;

const TABLES = `
  with recursive bases as (
    select oid, oid as base, -1 as modifier from pg_type where typtype <> 'd'
    union all
    select t.oid, b.base, greatest(b.modifier, t.typtypmod)
    from pg_type t join bases b on b.oid = t.typbasetype
  )
  select json_build_object(
    'id', c.oid::bigint, 'schema', n.nspname, 'name', c.relname,
    'local', n.nspname = coalesce(current_schema(), '') and n.nspname = 'public',
    'kind', case when c.relispartition then 'partition' when c.relkind = 'v' then 'view'
      when c.relkind = 'm' then 'materialized view' when c.relkind = 'f' then 'foreign table'
      else 'table' end,
    'readable', has_schema_privilege(n.oid, 'usage') and has_table_privilege(c.oid, 'select'),
    'rowSecurity', c.relrowsecurity,
    'comment', obj_description(c.oid, 'pg_class'),
    'columns', ${COLUMNS}, 'uniques', ${UNIQUES}, 'foreignKeys', ${FOREIGN_KEYS}
  )::text as description
  from pg_class c join pg_namespace n on n.oid = c.relnamespace
  where ${USERS_OWN}
  order by n.nspname collate "C", c.relname collate "C"`;

export async function readCatalog(orm: MikroORM): Promise<Table[]> {
  const rows = await orm.em.getConnection().execute(TABLES);
  return (rows as { description: string }[]).map((row) => JSON.parse(row.description));
}

/** For people to read. */
export const labelOf = ({ local, schema, name }: Table): string =>
  [...(local ? [] : [schema]), name].map(shown).join('.');

/** A name that could break a line or a comment is quoted. */
export const shown = (name: string): string =>
  /^[\p{L}\p{N}_]+$/u.test(name) ? name : JSON.stringify(name).replace(/[\u2028\u2029]/g, ' ');
