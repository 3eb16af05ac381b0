import { PashminaError } from '../../errors.ts';

/** Awaits the `import()` of an optional peer dependency, and says how to get it if it is absent. */
export async function peer<T>(name: string, loading: Promise<T>): Promise<T> {
  try {
    return await loading;
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'ERR_MODULE_NOT_FOUND') throw cause;
    throw new PashminaError(
      'MISSING_PACKAGE',
      `This store needs the package ${name}. Install it with: npm install ${name}`,
      { cause },
    );
  }
}
