// `pashmina triggers`.
import { PashminaError } from '../errors.ts';
import { checkTriggers, installTriggers, removeTriggers, triggersSql } from '../load/triggers.ts';
import type { TriggerAction } from './arguments.ts';
import { connect, withoutSecrets } from './database.ts';
import { loadSchemaFile } from './schema-file.ts';
import { readSettings } from './settings.ts';
import { requireTables } from './tables.ts';

const ACTIONS = {
  install: { run: installTriggers, done: 'Installed the triggers in' },
  check: { run: checkTriggers, done: 'Every trigger is in place in' },
  remove: { run: removeTriggers, done: 'Removed the triggers and the change log from' },
};

export async function triggers(action: TriggerAction, file: string): Promise<void> {
  const { databaseUrl: url } = readSettings();
  const schemaFile = await loadSchemaFile(file, { url });
  const { orm } = schemaFile;
  if (action === 'sql') return console.log(triggersSql(orm).trim());
  if (!url) {
    throw new PashminaError(
      'BAD_CONFIG',
      'DATABASE_URL is not set. Set it to the database that needs triggers; the embedded one ' +
        'installs its own.',
    );
  }
  await connect(orm, url);
  try {
    if (action !== 'remove') {
      await requireTables(schemaFile, 'Run your migrations first, or check DATABASE_URL.');
    }
    await ACTIONS[action].run(orm);
    console.log(`${ACTIONS[action].done} ${withoutSecrets(url)}.`);
  } finally {
    await orm.close();
  }
}
