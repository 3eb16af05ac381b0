// What lives in the user's database: the log, its triggers, and the functions that read it.
import { quoteArray, quoteText } from './sql.ts';

/** Of the tables and functions below. A change to them needs a migration from every earlier one. */
export const FORMAT = 2;

export const TRIGGER = 'pashmina_log';

/** Past this many rows of one table, a transaction logs one table-wide change instead. */
const BULK = 1000;

/** A table or view to watch, and the columns that rows are looked up by. */
export interface Watch {
  /** As written in SQL. */
  readonly relation: string;
  readonly columns: readonly string[];
}

// Writers need no rights here, since functions run as their owner. Readers need only USAGE on
// the schema.
const DEFINER = 'security definer set search_path = pg_catalog, pg_temp';

const TABLES = `
create schema if not exists pashmina;

create table if not exists pashmina.state (
  only_row boolean primary key default true check (only_row),
  format integer not null default ${FORMAT},
  epoch uuid not null default gen_random_uuid(),
  -- Changes by transactions below this may be gone.
  pruned xid8 not null default '0',
  -- Every transaction below this had ended at marked_at. The next pruning reaches it.
  marked xid8 not null default '0',
  marked_at timestamptz not null default now()
);
insert into pashmina.state default values on conflict do nothing;
-- Format 1 differs only in its rows, which can still be read.
update pashmina.state set format = ${FORMAT} where format = 1;

do $$ begin
  if (select format from pashmina.state) > ${FORMAT} then
    raise 'The change log is newer than this version of pashmina. Upgrade pashmina.';
  end if;
  if to_regclass('pashmina.changes') is null then
    create table pashmina.changes (
      xid xid8 not null default pg_current_xact_id(),
      relation oid,
      -- insert, update, delete, touch, table, or published
      op text not null,
      -- {name, old, new} for each key column, as JSON; {name, NULL, NULL} for another that changed.
      columns text[],
      -- Of a published change, its JSON text.
      keys jsonb
    );
    create index on pashmina.changes (xid);
    -- Lets pruning work under a publication FOR ALL TABLES.
    alter table pashmina.changes replica identity full;
  end if;
end $$;`;

// The trigger names no column in code, so no ALTER TABLE can make it fail a write. Its first
// argument is the setting that counts the transaction's rows; the rest are the columns to log.
// PL/pgSQL sets up each expression anew in each transaction, so a writer pays for every one.
const LOG_CHANGE = `
create or replace function pashmina.log_change() returns trigger
language plpgsql ${DEFINER}
set timezone = 'UTC' set bytea_output = 'hex' set extra_float_digits = 1 as $$
declare
  old_row jsonb;
  new_row jsonb;
begin
  if coalesce(nullif(current_setting(tg_argv[0], true), '')::bigint, ${BULK}) >= ${BULK} then
    if current_setting(tg_argv[0] || '_logged', true) is distinct from 'yes' then
      perform set_config(tg_argv[0] || '_logged', 'yes', true);
      insert into pashmina.changes (relation, op) values (tg_relid, 'table');
    end if;
    return null;
  end if;

  begin
    old_row := to_jsonb(old);
    new_row := to_jsonb(new);
  exception when data_exception or program_limit_exceeded then
    -- Some values have no jsonb form, such as json that holds a zero character.
    insert into pashmina.changes (relation, op) values (tg_relid, 'table');
    return null;
  end;

  insert into pashmina.changes (relation, op, columns) values (
    tg_relid,
    -- A replica does not enforce foreign keys, which lists otherwise rely on.
    case current_setting('session_replication_role') when 'replica' then 'touch' else lower(tg_op) end,
    array(
      select case when name = any(tg_argv)
        then array[name, (old_row -> name)::text, (new_row -> name)::text]
        else array[name, null, null] end
      from (select jsonb_object_keys(coalesce(new_row, old_row))) listed (name)
      where name = any(tg_argv)
        or tg_op = 'UPDATE' and (new_row -> name)::text <> (old_row -> name)::text)
  );
  return null;
end $$;`;

const WATCH = `
create or replace function pashmina.watch(target regclass, given text[]) returns void
language plpgsql as $$
declare
  kind "char" := (select relkind from pg_class where oid = target);
  existing pg_trigger;
  logged text[];
  wanted text[];
  counter text := 'pashmina.rows_' || md5(gen_random_uuid()::text);
  other regclass;
begin
  if kind = 'v' then
    for other in
      select distinct d.refobjid from pg_rewrite r
      join pg_depend d on d.classid = 'pg_rewrite'::regclass and d.objid = r.oid
      where r.ev_class = target and d.refclassid = 'pg_class'::regclass and d.refobjid <> target
    loop perform pashmina.watch(other, '{}'); end loop;
  end if;
  if kind is null or kind not in ('r', 'p') then return; end if;
  -- Partitions, present and future, take the trigger from their root.
  target := coalesce(pg_partition_root(target), target);

  select * into existing from pg_trigger where tgrelid = target and tgname = '${TRIGGER}';
  logged := pashmina.logged_columns(existing.tgargs);
  wanted := array(
    select attname::text from pg_attribute a
    where attrelid = target and attnum > 0 and not attisdropped and (
      attname = any(given || logged) or exists (
        select from pg_constraint
        where conrelid = target and contype in ('p', 'f') and a.attnum = any(conkey)))
    order by attnum);

  if existing.oid is null or not wanted <@ logged then
    if existing.oid is not null then execute format('drop trigger ${TRIGGER} on %s', target); end if;
    -- Counting in WHEN keeps a bulk write from queueing an event for each of its rows.
    execute format(
      'create trigger ${TRIGGER} after insert or update or delete on %s for each row when ('
      'set_config(%2$L, (concat(0, current_setting(%2$L, true))::bigint + 1)::text, true)::bigint <= ${BULK}'
      ') execute function pashmina.log_change(%3$s)',
      target, counter,
      (select string_agg(quote_literal(argument), ', ') from unnest(counter || wanted) argument));
  end if;
  for other in
    select tgrelid from pg_trigger where tgname = '${TRIGGER}' and tgenabled <> 'A'
      and (tgrelid = target or pg_partition_root(tgrelid) = target)
  loop execute format('alter table %s enable always trigger ${TRIGGER}', other); end loop;

  for other in select inhrelid from pg_inherits where inhparent = target and kind = 'r'
    and not (select relispartition from pg_class where oid = inhrelid)
  loop perform pashmina.watch(other, wanted); end loop;
end $$;

create or replace function pashmina.logged_columns(arguments bytea) returns text[]
language sql immutable as $$
  select array(
    select convert_from(decode(part[1], 'hex'), current_setting('server_encoding'))
    from regexp_matches(encode(arguments, 'hex'), '((?:[1-9a-f].|0[1-9a-f])+)00', 'g') part
    offset 1)
$$;`;

/**
 * A number that moves with some rows of the catalog, given their `xmin`s. A row's changes each time
 * that the row does, and never changes back.
 */
export const versionOf = (rows: string): string =>
  `(select sum(hashtext(xmin::text)) from (${rows}) versions)`;

/** The definitions that reads rely on: views, policies and foreign keys. */
export const DEFINITIONS = `
      select r.xmin from pg_rewrite r join pg_class c on c.oid = r.ev_class
        where r.oid >= 16384 and c.relpersistence <> 't'
      union all select xmin from pg_policy
      union all select xmin from pg_constraint where contype = 'f'`;

// Whatever can alter a watched table's rows without firing its trigger: TRUNCATE, a rewrite, a
// partition that comes or goes, a disabled trigger, a renamed column or enum value, a replaced view.
const CATALOG = `
      select part.xmin
        from pg_depend d join pg_trigger t on t.oid = d.objid join pg_class c on c.oid = t.tgrelid,
        lateral (
          select t.xmin union all select c.xmin
          union all select xmin from pg_attribute
            where attrelid = c.oid and attnum > 0 and not c.relispartition
          union all select xmin from pg_inherits where inhparent = c.oid and c.relhassubclass) part
        where d.refclassid = 'pg_proc'::regclass and d.refobjid = 'pashmina.log_change'::regproc
      union all select xmin from pg_enum
      union all${DEFINITIONS}`;

/** When the server last started or recovered from a crash, which resets its statistics. */
export const STARTED =
  'greatest(pg_postmaster_start_time(), pg_stat_get_bgwriter_stat_reset_time())';

const changesWhere = (condition: string): string => `array(
      select json_build_array(xid::text, relation::bigint, op, columns, keys) from pashmina.changes
      where ${condition} order by xid desc limit most)`;

// STABLE, so that every statement inside reads the one snapshot that it reports. A transaction that
// a snapshot cannot see is either at or past its xmax, or in its list of running ones: asking for
// just those keeps a long-open transaction from making each poll read the log again.
// Requests wait for it after every commit, and setting a plan's nodes up costs more than running
// them. So it has one aggregate and no sort, and the table's file names the database.
const POLL = `
create or replace function pashmina.poll(last pg_snapshot, epoch text, most integer)
returns text language plpgsql stable ${DEFINER} set enable_seqscan = off set jit = off
set enable_hashjoin = off set enable_mergejoin = off set plan_cache_mode = force_generic_plan as $$
declare
  state record;
begin
  -- A standby's snapshots do not list the transactions that are running.
  if pg_is_in_recovery() then
    raise 'The change log cannot be followed on a standby. Connect to the primary.';
  end if;
  select s.pruned, to_hex(hashtextextended(concat_ws(' ',
    s.epoch, s.format, pg_relation_filepath(s.tableoid), extract(epoch from ${STARTED}),
    ${versionOf(CATALOG)}
  ), 0)) as epoch into strict state from pashmina.state s;
  if state.epoch <> epoch then last := '1:1:'; end if;

  return json_build_array(
    pg_current_snapshot()::text, ${STARTED}, state.epoch, state.pruned::text,
    ${changesWhere('xid >= pg_snapshot_xmax(last)')} ||
    ${changesWhere('xid = any(array(select pg_snapshot_xip(last)))')});
end $$;`;

const UPKEEP = `
create or replace function pashmina.publish(changes jsonb) returns void language sql ${DEFINER} as $$
  insert into pashmina.changes (op, keys) select 'published', jsonb_array_elements(changes)
$$;

create or replace function pashmina.restart() returns void language sql ${DEFINER} as $$
  delete from pashmina.changes where xid >= pg_snapshot_xmax(pg_current_snapshot());
  update pashmina.state set epoch = gen_random_uuid(), pruned = '0', marked = '0';
$$;

create or replace function pashmina.prune(keep interval) returns void language plpgsql ${DEFINER} as $$
declare
  mark xid8;
  newest xid8;
begin
  select marked into mark from pashmina.state where marked_at <= now() - keep for update skip locked;
  if not found then return; end if;
  -- A dump from another server brings transaction ids that mean nothing here.
  if mark > pg_snapshot_xmax(pg_current_snapshot()) then perform pashmina.restart(); return; end if;
  select xid into newest from pashmina.changes where xid < mark order by xid desc limit 1;
  delete from pashmina.changes where xid <= newest;
  update pashmina.state set pruned = coalesce((newest::text::bigint + 1)::text::xid8, pruned),
    marked = pg_snapshot_xmin(pg_current_snapshot()), marked_at = now();
end $$;

create or replace function pashmina.format() returns integer language sql stable ${DEFINER} as $$
  select format from pashmina.state
$$;

grant execute on all functions in schema pashmina to public;`;

/** Installs or updates everything. It can be run again at any time, and belongs in a transaction. */
export function installSql(watches: readonly Watch[]): string {
  const calls = watches.map(
    ({ relation, columns }) =>
      `select pashmina.watch(to_regclass(${quoteText(relation)}), ${quoteArray(columns)});`,
  );
  const lock = "select pg_advisory_xact_lock(hashtext('pashmina.install'));";
  return `${[lock, TABLES, LOG_CHANGE, WATCH, POLL, UPKEEP, '', ...calls].join('\n')}\n`;
}

/** Removes the triggers and the log, and nothing else that the schema may hold. */
export const REMOVE_SQL = `
do $$ begin
  if to_regnamespace('pashmina') is null then return; end if;
  drop function if exists pashmina.log_change cascade;
  drop function if exists pashmina.watch, pashmina.logged_columns, pashmina.poll, pashmina.publish,
    pashmina.restart, pashmina.prune, pashmina.format;
  drop table if exists pashmina.changes, pashmina.state;
  begin
    drop schema pashmina;
  exception when dependent_objects_still_exist then null;
  end;
end $$;
`;
