import { expect, test } from 'vitest';
import { secretsOf } from '../../src/cli/from-db/secrets.ts';

const isSecret = (path) => {
  const [table, name, type = 'text'] = path.split('.');
  return secretsOf([{ id: 1, name: table, columns: [{ name, type }], foreignKeys: [] }]).size === 1;
};

test.each([
  'users.password',
  'users.PasswordHash',
  'users.encrypted_password',
  'users.passwd',
  'users.pwd',
  'users.hashed_pw',
  'users.salt',
  'users.refreshtoken',
  'users.APIKey',
  'users.client_secret',
  'users.totp_seed',
  'users.recovery_codes',
  'api_keys.value',
  'tokens.code',
])('%s looks secret', (path) => expect(isSecret(path)).toBe(true));

test.each([
  'posts.hashtag',
  'boards.secretary',
  'rocks.basalt',
  'flights.passenger',
  'settings.key',
  'countries.code',
  'logins.token_id.int4',
])('%s does not', (path) => expect(isSecret(path)).toBe(false));
