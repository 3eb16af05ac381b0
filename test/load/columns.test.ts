import { defineEntity, p, Type } from '@mikro-orm/core';
import { representation } from 'pashmina';
import { describe, expect, test } from 'vitest';
import { has } from '../support/machine.ts';
import { compared, served } from './support.ts';

process.env.TZ = 'Asia/Kathmandu';

class Shouted extends Type<string, string> {
  convertToJSValue = (value: string) => value.toUpperCase();
  convertToDatabaseValue = (value: string) => value.toLowerCase();
}

/** For each column: its property, a value in SQL, and that value in an answer. */
const COLUMNS = {
  small: [p.smallint(), '-32768', -32768],
  whole: [p.integer(), '2147483647', 2147483647],
  big: [p.bigint(), '-9223372036854775807', '-9223372036854775807'],
  bigText: [p.bigint('string'), '9007199254740993', '9007199254740993'],
  bigNumber: [p.bigint('number'), '9007199254740991', 9007199254740991],
  exact: [
    p.decimal().columnType('numeric'),
    '12345678901234567890.1234567890',
    '12345678901234567890.1234567890',
  ],
  noNumber: [p.decimal().columnType('numeric'), `'NaN'`, 'NaN'],
  single: [p.float(), '0.1', 0.1],
  double: [p.double(), '0.30000000000000004', 0.30000000000000004],
  counted: [p.integer().columnType('information_schema.cardinal_number'), '2006', 2006],
  stamped: [
    p.datetime().columnType('information_schema.time_stamp'),
    `'2020-01-01 00:00Z'`,
    '2020-01-01T00:00:00.000Z',
  ],
  cash: [p.decimal().columnType('money'), '1234.50', '1234.50'],
  handle: [p.integer().columnType('oid'), '42', 42],
  flag: [p.boolean(), 'false', false],
  words: [p.text(), String.raw`E'a\\b ''c'' "d" ? \n ü 🧣'`, `a\\b 'c' "d" ? \n ü 🧣`],
  padded: [p.character().length(4), `'ab'`, 'ab  '],
  day: [p.date(), `'2024-02-29'`, '2024-02-29'],
  instant: [p.datetime(), `'2024-03-10 02:30:00.123456-05'`, '2024-03-10T07:30:00.123456Z'],
  ancient: [p.datetime(), `'1800-01-01 00:00:00Z'`, '1800-01-01T00:00:00.000Z'],
  never: [p.datetime(), `'infinity'`, 'infinity'],
  local: [
    p.datetime().columnType('timestamp'),
    `'2024-03-10 02:30:00.5'`,
    '2024-03-10T02:30:00.500Z',
  ],
  clock: [p.time().columnType('time'), `'23:59:59.000001'`, '23:59:59.000001'],
  span: [p.interval(), `'1 year 2 days 03:00'`, '1 year 2 days 03:00:00'],
  uid: [p.uuid(), `'A0EEBC99-9C0B-0EF8-0B6D-6BB9BD380A11'`, 'a0eebc99-9c0b-0ef8-0b6d-6bb9bd380a11'],
  doc: [p.json(), `'{"a": [1, null, {"b": "?"}]}'`, { a: [1, null, { b: '?' }] }],
  docText: [p.json().columnType('json'), `'"12"'`, '12'],
  bytes: [p.blob(), String.raw`'\x00ff5c27'`, 'AP9cJw=='],
  address: [p.string().columnType('inet'), `'192.0.2.1'`, '192.0.2.1'],
  spot: [p.string().columnType('point'), `'(1,2)'`, '(1,2)'],
  rating: [p.enum(['G', 'PG-13', '1st', 'true']), `'PG-13'`, 'PG_13'],
  mood: [p.enum(['so so', 'fine']).nativeEnumName('mood'), `'so so'`, 'so_so'],
  level: [p.enum([1, 2]), '2', 2],
  strings: [
    p.array(),
    String.raw`array['a,b', 'c"\', null, 'NULL']`,
    ['a,b', 'c"\\', null, 'NULL'],
  ],
  numerals: [p.array(Number), `array['1', '2.5']`, [1, 2.5]],
  wholes: [p.integer().array(), 'array[1, null]', [1, null]],
  bigs: [p.bigint().array(), 'array[9007199254740993]', ['9007199254740993']],
  exacts: [p.decimal().precision(4).scale(2).array(), 'array[1.10]', ['1.10']],
  instants: [
    p.datetime().array(),
    `array['2024-01-01 00:00:00.000001Z'::timestamptz]`,
    ['2024-01-01T00:00:00.000001Z'],
  ],
  days: [p.date().array(), `array['2024-01-01'::date]`, ['2024-01-01']],
  uids: [
    p.uuid().array(),
    `'{a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11}'`,
    ['a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'],
  ],
  flags: [p.boolean().array(), 'array[true]', [true]],
  moods: [p.enum(['so so', 'fine']).array().nativeEnumName('mood'), `'{so so}'`, ['so_so']],
  ratings: [p.enum(['G', 'PG-13']).array(), `'{PG-13,G}'`, ['PG_13', 'G']],
};

const mapColumns = (make) =>
  Object.fromEntries(Object.entries(COLUMNS).map(([name, column]) => [name, make(column, name)]));

const Sample = defineEntity({
  name: 'Sample',
  properties: {
    id: p.integer().primary(),
    ...mapColumns(([property], name) => property.fieldName(name).nullable()),
    shouts: p.type(Shouted).array().nullable(),
  },
});

const sortable = ([, , shown], name) => typeof shown !== 'object' && name !== 'docText';

const SampleRep = representation(
  Sample,
  (rep) => ({
    id: rep(),
    ...mapColumns((column, name) => rep(sortable(column, name) ? compared : { filter: true })),
    shouts: rep(),
    instantDay: rep({ from: 'instant', type: 'Date', filter: true }),
    held: rep.computed('[DateTime]', { value: (sample) => [sample.instant, sample.local] }),
  }),
  { one: 'sample', many: 'samples', connection: true },
);

const WIDE = Array.from({ length: 120 }, (_, index) => `c${index}`);

const Wide = defineEntity({
  name: 'Wide',
  properties: {
    id: p.integer().primary(),
    doc: p.json().columnType('json'),
    ...Object.fromEntries(WIDE.map((name, index) => [name, p.integer().default(index)])),
  },
});

const WideRep = representation(
  Wide,
  (rep) => Object.fromEntries(['doc', ...WIDE].map((name) => [name, rep()])),
  { many: 'wides' },
);

const NAMES = Object.keys(COLUMNS);

function suite(embedded: boolean) {
  const { state, cached, refusal } = served({
    embedded,
    orm: {
      entities: [Sample, Wide],
      driverOptions: embedded ? {} : { options: '-c timezone=America/Adak -c datestyle=ISO,DMY' },
    },
    representations: [SampleRep, WideRep],
    sql: `
      set timezone = 'America/Adak';
      insert into sample (id, shouts, ${NAMES.map((name) => `"${name}"`)})
        values (1, '{hey}', ${Object.values(COLUMNS).map(([, sql]) => sql)});
      insert into sample (id, stamped) values (2, null);
      insert into wide (id, doc) values (1, '{"long": 1, "a": 2}');`,
  });

  const filter = (name: string, operator: string, value: unknown) => {
    const type = state.app.pashmina.schema.getType('SampleWhere');
    expect(Object.keys(type.getFields())).toContain(name);
    return [
      'query ($where: SampleWhere) { samples(where: $where) { id } }',
      { variables: { where: { [name]: { [operator]: value } } } },
    ] as const;
  };

  test('every type is shown with no loss, whatever the zones of process and session', async () => {
    expect(await cached(`{ samples { ${NAMES} } }`)).toEqual({
      samples: [mapColumns(([, , shown]) => shown), mapColumns(() => null)],
    });
    expect(await cached('{ sample(id: 1) { shouts instantDay held } }')).toEqual({
      sample: {
        shouts: ['HEY'],
        instantDay: '2024-03-10',
        held: ['2024-03-10T07:30:00.123Z', '2024-03-10T02:30:00.500Z'],
      },
    });
  });

  test('every value that is shown finds its own row', async () => {
    const all = { ...mapColumns(([, , shown]) => shown), instantDay: '2024-03-10' };
    for (const [name, shown] of Object.entries(all)) {
      const asked = Array.isArray(shown)
        ? filter(name, 'contains', shown[0])
        : filter(name, 'in', [shown]);
      expect(await state.app.data(...asked), name).toEqual({ samples: [{ id: '1' }] });
    }
  });

  test('a cursor on any column leads to the next row', async () => {
    for (const name of NAMES.filter((each) => sortable(COLUMNS[each], each))) {
      const page = (rest: string) =>
        state.app.data(`{ page: samplesConnection(orderBy: { ${name}: ASC }, ${rest}) {
          nodes { id } pageInfo { endCursor } } }`);
      const { endCursor } = (await page('first: 1')).page.pageInfo;
      expect((await page(`after: "${endCursor}"`)).page.nodes, name).toEqual([{ id: '2' }]);
    }
  });

  test("a value that does not fit its column is the client's error", async () => {
    const unfit = [
      ['big', '1.5'],
      ['big', '9'.repeat(30)],
      ['exact', 'ten'],
      ['day', '2023-02-29'],
      ['instant', '2024-13-01T00:00:00Z'],
      ['instant', '2024-01-01T25:00:00Z'],
      ['instant', '99999-99-99'],
      ['instant', '0001-01-01T00:00:00+14:00'],
      ['instant', 17],
      ['uid', 'nope'],
      ['clock', 'noon'],
      ['span', 'a while'],
      ['address', '300.1.1.1'],
      ['single', 1e300],
      ['words', 'a\0b'],
      ['doc', { a: 'a\0b' }],
      ['bytes', '***'],
    ] as const;
    for (const [name, value] of unfit) {
      const { errors } = await state.app.ask(...filter(name, 'eq', value));
      expect(errors?.[0].message, `${name} ${value}`).toMatch(/valid|cannot|refused a value/);
    }
    expect(await refusal('{ samples(where: { day: { eq: "soon" } }) { id } }')).toMatch(/Date/);
    expect(await refusal('{ sample(id: "one") { id } }')).toMatch(/"one" is not a valid id/);
    expect(await cached('{ sample(id: "99999999999") { id } }')).toEqual({ sample: null });
    expect(await cached('{ samples(where: { small: { eq: 99999 } }) { id } }')).toEqual({
      samples: [],
    });
  });

  test('a table can have more columns than a function can have arguments', async () => {
    expect(await state.app.text('{ wides { doc c0 c119 } }')).toBe(
      '{"data":{"wides":[{"doc":{"long":1,"a":2},"c0":0,"c119":119}]}}',
    );
  });
}

describe('in PGlite', () => suite(true));
describe.runIf(has('initdb'))('in PostgreSQL', () => suite(false));
