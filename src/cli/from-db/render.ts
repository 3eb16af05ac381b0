// The text of the generated files.
import type { Files } from '../starter.ts';
import { type Entity, literal, type Property } from './draft.ts';

const WIDTH = 100;

const lines = (all: readonly string[], indent: string): string =>
  all.map((line) => `${indent}${line}\n`).join('');

/** On one line if it fits, and otherwise an item a line. */
function listed(open: string, items: readonly string[], close: string, indent = ''): string {
  const space = open.endsWith('{') ? ' ' : '';
  const flat = `${open}${space}${items.join(', ')}${space}${close}`;
  if (indent.length + flat.length <= WIDTH) return flat;
  return `${open}\n${lines(
    items.map((item) => `${item},`),
    `${indent}  `,
  )}${indent}${close}`;
}

function entityCode({ name, table, properties }: Entity): string {
  const head = [
    `name: ${literal(name)},`,
    ...(table.local ? [] : [`schema: ${literal(table.schema)},`]),
    `tableName: ${literal(table.name)},`,
  ];
  const body = properties.map((property) => `${property.name}: ${property.definition},`);
  return `export const ${name} = defineEntity({
${lines(head, '  ')}  properties: {
${lines(body, '    ')}  },
});
`;
}

function fieldLine({ name, options, secret }: Property): string {
  if (secret) return `// ${name} is left out: it looks secret.`;
  return options.length > 0 ? listed(`${name}: rep({`, options, '}),', '    ') : `${name}: rep(),`;
}

function representationFile({ name, one, many, table, properties }: Entity): string {
  const options = [
    `one: ${literal(one)}`,
    `many: ${literal(many)}`,
    'connection: true',
    'count: true',
    ...(table.comment ? [`description: ${literal(table.comment)}`] : []),
  ];
  return `import { representation } from 'pashmina';
import { ${name} } from './entities.ts';

export const ${name}Rep = representation(
  ${name},
  (rep) => ({
${lines(properties.map(fieldLine), '    ')}  }),
  ${listed('{', options, '},', '  ')}
);
`;
}

/** A few columns of the type that has the most to show. */
function exampleOf(entities: readonly Entity[]): string {
  const shown = (entity: Entity): string[] =>
    entity.properties
      .filter(({ name, secret }) => !secret && [...entity.scalars.values()].includes(name))
      .map(({ name }) => name);
  const richest = entities.reduce((a, b) => (shown(b).length > shown(a).length ? b : a));
  return `{ ${richest.many}(first: 3) { ${shown(richest).slice(0, 3).join(' ')} } }`;
}

function indexFile(entities: readonly Entity[]): string {
  const names = entities.map(({ name }) => name);
  const imports = entities.map(({ name, file }) => `import { ${name}Rep } from './${file}.ts';`);
  return `import { defineConfig } from 'pashmina';
${listed('import {', names, "} from './entities.ts';")}
${lines(imports, '')}
// Every listed field is open to every client. Before you deploy, delete the lines that should not
// be, and guard the rest with \`allow\` and \`rows\`.
export default defineConfig({
  ${listed('entities: [', names, '],', '  ')}
  ${listed(
    'representations: [',
    names.map((name) => `${name}Rep`),
    '],',
    '  ',
  )}
  example: ${literal(exampleOf(entities))},
});
`;
}

export function schemaFiles(entities: readonly Entity[]): Files {
  const header = "import { defineEntity, p } from '@mikro-orm/core';\n";
  return new Map([
    ['schema/index.ts', indexFile(entities)],
    ['schema/entities.ts', [header, ...entities.map(entityCode)].join('\n')],
    ...entities.map((entity) => [`schema/${entity.file}.ts`, representationFile(entity)] as const),
  ]);
}

/** Something for codegen to type. */
export const operationsFile = (entities: readonly Entity[]): string =>
  `query Example ${exampleOf(entities)}\n`;
