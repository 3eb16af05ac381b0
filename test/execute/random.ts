// Random operations against the forum's schema, and random writes to its tables.
import {
  type GraphQLCompositeType,
  type GraphQLField,
  type GraphQLInputType,
  type GraphQLInterfaceType,
  type GraphQLObjectType,
  type GraphQLSchema,
  getNamedType,
  getNullableType,
  isCompositeType,
  isEnumType,
  isInputObjectType,
  isInterfaceType,
  isListType,
  isNonNullType,
} from 'graphql';

/** Gives a whole number from 0 up to, and not including, its argument. */
export type Dice = (sides: number) => number;

const TEXTS = ['Post 1', 'Author 2', 'o', '%', 'Alpha', 'Porto', 'é"\\', 'Comment'];
const TAGS = ['a', 'b', '0', 'c'];

class EnumName {
  readonly name: string;
  constructor(name: string) {
    this.name = name;
  }
  toJSON() {
    return this.name;
  }
}

function literal(value: unknown): string {
  if (value instanceof EnumName) return value.name;
  if (Array.isArray(value)) return `[${value.map(literal)}]`;
  if (typeof value !== 'object' || !value) return JSON.stringify(value);
  return `{${Object.entries(value).map(([name, item]) => `${name}: ${literal(item)}`)}}`;
}

export function randomOperation(schema: GraphQLSchema, dice: Dice) {
  const pick = <T>(items: readonly T[]): T => items[dice(items.length)]!;
  const definitions: string[] = [];
  const fragments: string[] = [];
  const variables: Record<string, unknown> = {};
  const redraws: Record<string, () => unknown> = {};
  let aliases = 0;
  /** As in most real operations, variables are only the arguments of root fields. */
  const isSimple = dice(3) === 0;

  function value(given: GraphQLInputType, depth = 0): unknown {
    const type = getNullableType(given);
    if (isListType(type)) return Array.from({ length: dice(3) }, () => value(type.ofType, depth));
    if (isEnumType(type)) return new EnumName(pick(type.getValues()).name);
    if (isInputObjectType(type)) {
      const field = pick(Object.values(type.getFields()));
      return depth > 3 ? {} : { [field.name]: value(field.type, depth + 1) };
    }
    if (type.name === 'ID') return String(1 + dice(14));
    if (type.name === 'Boolean') return dice(2) === 0;
    return type.name === 'Int' ? dice(5) : pick(TEXTS);
  }

  /** The value in place, in a variable, or as a variable's default. */
  function passed(type: GraphQLInputType | string, draw: () => unknown, atRoot = false): string {
    const given = draw();
    const how = isSimple ? 2 - Number(atRoot && dice(4) > 0) : dice(4);
    if (how > 1) return literal(given);
    const name = `v${definitions.length}`;
    definitions.push(`$${name}: ${type}${how === 0 ? ` = ${literal(given)}` : ''}`);
    if (how === 1) variables[name] = given;
    redraws[name] = draw;
    return `$${name}`;
  }

  function argumentsOf(field: GraphQLField<unknown, unknown>, atRoot: boolean): string {
    const chosen = field.args.filter(
      ({ name, type, defaultValue }) =>
        (isNonNullType(type) && defaultValue === undefined) ||
        (!/after|before/.test(name) && dice(4) === 0),
    );
    const pairs = chosen.map(
      ({ name, type }) =>
        `${name}: ${passed(type, () => (field.name === 'tag' ? pick(TAGS) : value(type)), atRoot)}`,
    );
    return pairs.length > 0 ? `(${pairs})` : '';
  }

  const directive = (): string =>
    dice(8) === 0
      ? ` @${pick(['skip', 'include'])}(if: ${passed('Boolean!', () => dice(2) === 0)})`
      : '';

  function selection(type: GraphQLCompositeType, depth: number): string {
    const all = Object.values((type as GraphQLObjectType | GraphQLInterfaceType).getFields());
    const fields = all.filter((field) => depth > 0 || !isCompositeType(getNamedType(field.type)));
    const items = Array.from({ length: 1 + dice(3) }, () => {
      const roll = dice(12);
      if (roll === 0 || fields.length === 0) return '__typename';
      if (roll < 3 && depth > 0) {
        const on = isInterfaceType(type) ? pick([type, ...schema.getPossibleTypes(type)]) : type;
        const body = selection(on, depth - 1);
        if (roll === 1) return `... on ${on.name}${directive()} ${body}`;
        return `...F${fragments.push(`fragment F${fragments.length + 1} on ${on.name} ${body}`)}${directive()}`;
      }
      const field = pick(fields);
      const args = argumentsOf(field, type.name === 'Query' || type.name === 'Mutation');
      // Fields with no alias merge, which is valid only while their arguments agree.
      const alias = args || dice(6) === 0 ? `a${aliases++}: ` : '';
      const inner = getNamedType(field.type);
      return `${alias}${field.name}${args}${directive()} ${isCompositeType(inner) ? selection(inner, depth - 1) : ''}`;
    });
    return `{ ${items.join(' ')} }`;
  }

  // The one mutation changes nothing, so that every server can be sent it.
  const kind = schema.getMutationType() && dice(8) === 0 ? 'mutation' : 'query';
  const body = selection(schema.getRootType(kind as never)!, 4);
  const head = `${kind} ${definitions.length > 0 ? `(${definitions}) ` : ''}`;
  return {
    query: [head + body, ...fragments].join('\n'),
    variables: JSON.parse(JSON.stringify(variables)),
    /** Other values for the same variables. Now and then one is missing, null or of no valid type. */
    redraw() {
      const drawn = Object.entries(redraws).map(([name, draw]) => [
        name,
        dice(12) === 0 ? pick([undefined, null, { wrong: 1 }]) : draw(),
      ]);
      return JSON.parse(JSON.stringify(Object.fromEntries(drawn)));
    },
  };
}

export function randomWrite(dice: Dice): string {
  const pick = <T>(items: readonly T[]): T => items[dice(items.length)]!;
  const any = (table: string) =>
    `(select id from ${table} order by md5(id || '${dice(1000)}') limit 1)`;
  const text = () => `'${pick(TEXTS)}'`;
  const number = () => pick(['null', '0', '1', '2', '3', '4']);
  const status = () => pick(["'draft'", "'in-review'", "'published'", "'published'"]);
  const set = (table: string, change: string) =>
    `update ${table} set ${change} where id = ${any(table)}`;
  return pick([
    () => set('post', `title = ${text()}`),
    () => set('post', `score = ${number()}`),
    () => set('post', `status = ${status()}`),
    () => set('post', `author_id = ${any('author')}`),
    () => set('post', `kind = ${pick(["'photo'", "'article'"])}, words = ${number()}`),
    () => set('author', `name = ${text()}, rank = ${number()}`),
    () => set('author', `email = ${text()}`),
    () => set('author', `mentor_id = ${pick(['null', any('author')])}`),
    () => set('author', `place_city = ${text()}, place_floor = ${number()}`),
    () => set('profile', `bio = ${text()}`),
    () => set('tag', `label = ${text()}`),
    () => set('comment', 'deleted = not deleted'),
    () => set('comment', `body = ${text()}, author_id = ${any('author')}`),
    () => set('comment', `post_id = ${any('post')}`),
    () => set('comment', "id = nextval('comment_id_seq')"),
    () => `update post set score = ${number()} where id % 3 = ${dice(3)}`,
    () => `delete from post where id = ${any('post')} and (select count(*) from post) > 8`,
    () => `delete from comment where id = ${any('comment')}`,
    () => `delete from profile where id = ${any('profile')}`,
    () => `delete from author where id = ${any('author')} and id > 4`,
    () => `delete from post_tags where post_id = ${any('post')} and tag_id = ${any('tag')}`,
    () => `insert into post_tags values (${any('post')}, ${any('tag')}) on conflict do nothing`,
    () => `insert into tag values ('${pick(TAGS)}', ${text()}) on conflict do nothing`,
    () =>
      `insert into profile values (${1 + dice(6)}, ${text()}, ${any('author')}) on conflict do nothing`,
    () => `insert into comment (body, post_id) values (${text()}, ${any('post')})`,
    () =>
      `insert into author (id, name, email, password_hash) values (${1 + dice(9)}, ${text()}, '', '') on conflict do nothing`,
    () => `insert into post (id, kind, title, score, status, author_id)
      values (${1 + dice(15)}, 'photo', ${text()}, ${number()}, ${status()}, ${any('author')}) on conflict do nothing`,
  ])();
}
