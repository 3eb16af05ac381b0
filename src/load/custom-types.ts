// Columns that pass through a MikroORM `Type` of the user's, on their way out and on their way in.
import type { EntityProperty, Platform } from '@mikro-orm/core';
import { badInput } from '../plan/criteria.ts';
import { isCustom } from '../representation/columns.ts';

/** An instance of a class of the user's, or a record. */
export const isValueObject = (value: unknown): value is object =>
  typeof value === 'object' &&
  value !== null &&
  !(value instanceof Date || value instanceof Uint8Array);

/** What the type would write to the database for a value that an entity holds. */
export function stored(platform: Platform, prop: EntityProperty, held: unknown): unknown {
  if (!isCustom(prop)) return held;
  return prop.customType!.convertToDatabaseValue(held, platform, { mode: 'query' });
}

/** A client cannot send a value object, so the type makes one of the text or number that came. */
function revived(platform: Platform, prop: EntityProperty, given: unknown): unknown {
  if (typeof given === 'object') return given;
  try {
    const held: unknown = prop.customType!.convertToJSValue(given, platform);
    return isValueObject(held) ? held : given;
  } catch {
    return given;
  }
}

/** What the type would write for a client's value. One that it refuses is the client's mistake. */
export function storedInput(platform: Platform, prop: EntityProperty, given: unknown): unknown {
  if (!isCustom(prop)) return given;
  try {
    const value = stored(platform, prop, revived(platform, prop, given));
    if (value != null && !Number.isNaN(value)) return value;
  } catch {
    // The type's own message is not meant for clients.
  }
  const shown =
    typeof given === 'object' ? 'The value' : JSON.stringify(String(given).slice(0, 80));
  return badInput(`${shown} is not a valid ${prop.name}.`);
}
