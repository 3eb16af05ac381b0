import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';

const derive = promisify<string, string, number, Buffer>(scrypt);

export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16).toString('hex');
  return `scrypt:${salt}:${(await derive(password, salt, 32)).toString('hex')}`;
}

export async function matchesHash(password: string, hash: string): Promise<boolean> {
  const [, salt, key] = /^scrypt:(\w+):([\da-f]{64})$/.exec(hash) ?? [];
  if (!salt || !key) return false;
  return timingSafeEqual(await derive(password, salt, 32), Buffer.from(key, 'hex'));
}
