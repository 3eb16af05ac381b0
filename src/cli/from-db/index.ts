// `pashmina init --from-db`. It only reads the database.
import { existsSync } from 'node:fs';
import { PashminaError } from '../../errors.ts';
import { connect, createOrm, withoutSecrets } from '../database.ts';
import { checkDatabaseUrl } from '../settings.ts';
import type { Starter } from '../starter.ts';
import { readCatalog } from './catalog.ts';
import { mapTables } from './mapping.ts';
import { operationsFile, schemaFiles } from './render.ts';

export async function fromDb(url: string): Promise<Starter> {
  const orm = await createOrm({}, { url: checkDatabaseUrl('--from-db', url) });
  await connect(orm, url);
  const tables = await readCatalog(orm).finally(() => orm.close());
  const { entities, skippedTables, skippedColumns, skippedRelations } = mapTables(tables);
  const skipped = [
    ...section('Skipped tables:', skippedTables),
    ...section('Columns left out:', skippedColumns),
    ...section('Foreign keys that did not become relations:', skippedRelations),
  ];
  if (entities.length === 0) {
    const problem = `${withoutSecrets(url)} has no table that can be served, so nothing was written.`;
    throw new PashminaError('BAD_CONFIG', [problem, ...skipped].join('\n'));
  }
  return {
    schema: schemaFiles(entities),
    extras: new Map([
      ['client/operations.graphql', operationsFile(entities)],
      // Unquoted, a # would start a comment.
      ['.env', `DATABASE_URL="${url.replaceAll('"', '%22').replaceAll('\\', '%5C')}"\n`],
    ]),
    remarks: [
      `Mapped ${entities.length} of ${tables.length} tables and views. Whatever is listed is public: read schema/ before you deploy.`,
      ...skipped,
      ...(existsSync('.env') ? ['', 'Set DATABASE_URL in your .env to this database.'] : []),
    ],
    next: [
      ['npx pashmina triggers install', 'add the change log to the database'],
      ['npx pashmina serve', 'serve it'],
    ],
  };
}

const section = (title: string, items: readonly string[]): string[] =>
  items.length > 0 ? ['', title, ...items.map((item) => `  ${item}`)] : [];
