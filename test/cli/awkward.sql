-- A database with everything that makes `init --from-db` hard.
create type role as enum ('admin', 'read-only', 'true');
create type mood as enum ('it''s fine', 'sad');
create domain short_text as varchar(20);

create table "Users" (
  "UserID" serial primary key,
  "DisplayName" short_text not null,
  "passwordHash" text,
  api_key text,
  hashtag text,
  "role" role not null default 'admin',
  moods mood[],
  "first name" text,
  "2fa" boolean,
  "größe" numeric(5, 2),
  "名前" text,
  "a.b" text,
  "it's ""quoted""" text,
  "and" text,
  "constructor" text,
  posts_count integer,
  shout text generated always as (upper("DisplayName")) stored
);
comment on table "Users" is E'People''s accounts.\nOne each. */';
comment on column "Users"."DisplayName" is 'Shown to "everyone".';
insert into "Users" values
  (1, 'Ann', 'hunter2', 'k-1', '#one', 'read-only', '{sad,"it''s fine"}', 'A', true, 1.5, '杏', 'x', 'q', 'y', 'z', 7),
  (2, 'Bo', 'hunter3', null, null, 'true', null, null, null, null, null, null, null, null, null, 0);

-- Names that GraphQL, the generated types or the generated files have taken.
create table roles (id integer primary key);
create table user_connections (id integer primary key);
create table queries (id integer primary key, "__typename" text);
create table "Date" (day date primary key);
create table page_info (id bigint primary key);
create table strings (id uuid primary key);
create table entities (id integer primary key);
create table "index" (id integer primary key);
create table series (id integer primary key);
create table "2024 sales" (id integer primary key);
create table "表" (id integer primary key);
insert into queries values (1, 'mine');
insert into "Date" values ('2024-02-29');
insert into page_info values (9007199254740993);

create table countries (code char(2) primary key, name text not null, iso3 text not null unique);
insert into countries values ('FR', 'France', 'FRA'), ('PE', 'Peru', 'PER');

create table profiles (user_id integer primary key references "Users", country text references countries (iso3));
insert into profiles values (1, 'PER');

create table posts (
  id bigserial primary key,
  title text not null,
  parent_id bigint references posts,
  author_id integer not null references "Users",
  editor_id integer references "Users",
  author text,
  user_id integer references "Users"
);
insert into posts values (1, 'Root', null, 1, 2, 'pen name', 1), (2, 'Reply', 1, 2, null, null, null);

create table follows (
  followee_id integer references "Users",
  follower_id integer references "Users",
  primary key (follower_id, followee_id)
);
insert into follows values (1, 2);

create table visits (
  country_code char(2) references countries,
  user_id integer references "Users",
  nights integer not null,
  primary key (country_code, user_id)
);
insert into visits values ('FR', 2, 3);

-- Composite keys that share a column, with the parts out of order.
create table tenants (id text primary key);
create table orders (number integer, tenant_id text references tenants, primary key (tenant_id, number));
create table order_lines (
  tenant_id text references tenants,
  order_number integer,
  line smallint,
  amount money,
  primary key (tenant_id, order_number, line),
  foreign key (order_number, tenant_id) references orders (number, tenant_id)
);
create table refunds (
  id integer generated always as identity primary key,
  tenant text,
  order_number integer,
  foreign key (tenant, order_number) references orders
);
insert into tenants values ('a'), ('b');
insert into orders values (1, 'a'), (1, 'b');
insert into order_lines values ('a', 1, 1, 5), ('b', 1, 1, 6), ('b', 1, 2, 7);
insert into refunds (tenant, order_number) values ('b', 1), (null, null);

create table readings (
  id integer primary key, address inet, span interval, spot point, during int4range, counts integer[],
  big bigint[], doc json, docs jsonb[], raw bytea, at_time time, at timestamp, ratio real, page xml, flags bit(3)
);
insert into readings values (1, '10.0.0.1', '1 day', '(1,2)', '[1,5)', '{1,2}', '{9007199254740993}',
  '{"a": 1}', array['{"b": 2}'::jsonb], '\x0102', '12:30', '2024-01-02 03:04:05.123456', 0.5, '<a/>', '101');

create schema audit;
create table audit.users (id integer primary key, user_id integer references "Users");
insert into audit.users values (5, 1);

create table slugs (slug text not null unique, hits integer);
insert into slugs values ('home', 3);

-- These cannot be served.
create table logs (line text);
create table sessions (token text primary key);
create table devices (id integer primary key, session text references sessions (token));
insert into sessions values ('hunter4');
insert into devices values (1, 'hunter4');
create table private_notes (id integer primary key);
alter table private_notes enable row level security;
create table schema_migrations (version text primary key);
create view user_names as select "DisplayName" from "Users";
