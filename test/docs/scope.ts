// What the examples in the docs take for granted: the cookbook, `orm` and `pashmina`.
import { MikroORM } from '@mikro-orm/pglite';
import { createPashmina } from 'pashmina';
import * as entities from '../../schema/entities.ts';
import config from '../../schema/index.ts';

async function start() {
  const orm = await MikroORM.init({ dbName: 'memory://', entities: config.entities });
  await orm.schema.create();
  await orm.em.fork().transactional(async (em) => config.seed(em));
  const pashmina = await createPashmina({ ...config, orm, cache: 'memory' });
  return { ...entities, representations: config.representations, orm, pashmina };
}

export const scope = await start();

type Scope = typeof scope;

declare global {
  const Chef: Scope['Chef'];
  const Ingredient: Scope['Ingredient'];
  const Recipe: Scope['Recipe'];
  const Restaurant: Scope['Restaurant'];
  const Review: Scope['Review'];
  const Tag: Scope['Tag'];
  const User: Scope['User'];
  const representations: Scope['representations'];
  const orm: Scope['orm'];
  const pashmina: Scope['pashmina'];
}
