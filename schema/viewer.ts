// Who is asking. Pashmina has no opinion on this: put your own authentication here.
import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import type { Context } from 'pashmina';

export interface Viewer {
  id: number;
  role: 'reader' | 'chef';
}

// Types `ctx.viewer` in every `allow`, `rows`, `load` and `run`.
declare module 'pashmina' {
  interface Context {
    viewer?: Viewer;
  }
}

export const isChef = (ctx: Context): boolean => ctx.viewer?.role === 'chef';

/** Chefs see drafts too. */
export const visibleRecipes = (ctx: Context): { published?: true } =>
  isChef(ctx) ? {} : { published: true };

const DAY = 24 * 60 * 60 * 1000;

// Without TOKEN_SECRET, tokens last until the server stops.
const secret = process.env.TOKEN_SECRET || randomBytes(32);

const sign = (claims: string): string => createHmac('sha256', secret).update(claims).digest('hex');

export function tokenFor({ id, role }: Viewer): string {
  const claims = `${id}.${role}.${Date.now() + DAY}`;
  return `${claims}.${sign(claims)}`;
}

/** Reads `Authorization: Bearer <token>`. A wrong or expired token counts as none. */
export function viewerOf(request: Request): Viewer | undefined {
  const header = request.headers.get('authorization') ?? '';
  const match = /^Bearer ((\d+)\.(reader|chef)\.(\d+))\.([\da-f]{64})$/.exec(header);
  if (!match) return undefined;
  const [, claims = '', id, role, expires, signature = ''] = match;
  const genuine = timingSafeEqual(Buffer.from(signature), Buffer.from(sign(claims)));
  if (!genuine || Number(expires) < Date.now()) return undefined;
  return { id: Number(id), role: role as Viewer['role'] };
}
