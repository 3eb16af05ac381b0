// A prepared statement's messages, written by hand. pg's own queries send several, and have the
// columns described anew each time, which costs more than the rows of a small read.
import { hash } from 'node:crypto';
import type { Duplex } from 'node:stream';
import { serialize } from 'pg-protocol';
import type { Raw } from './columns.ts';

/** What is used of pg's `Connection`. */
interface Wire {
  readonly stream: Duplex;
  readonly parsedStatements: Record<string, string | undefined>;
}

/** What is used of pg's `TypeOverrides`. */
interface Types {
  getTypeParser(oid: number, format: 'text'): (text: string) => unknown;
}

const RUN = Buffer.concat([serialize.execute(), serialize.sync()]);

export class NamedStatement {
  /** Whatever session has a statement of this name has this statement, behind any pooler. */
  readonly name: string;
  readonly text: string;
  /** As last prepared. A session that prepared it with other types refuses to run it. */
  columns: readonly { readonly name: string; readonly dataTypeID: number }[] | undefined;

  constructor(text: string) {
    this.name = `pashmina_${hash('sha256', text).slice(0, 32)}`;
    this.text = text;
  }

  /** The messages that run it, once it has been prepared. */
  bind(values: readonly string[]): Buffer {
    return Buffer.concat([serialize.bind({ statement: this.name, values: [...values] }), RUN]);
  }
}

/**
 * One call, as what pg names a submittable: it writes its own messages and is told of the replies.
 * Kysely hands it to pg in the place of SQL, and awaits it.
 */
export class Submission {
  readonly text: string;
  /** pg's `query_timeout` wraps it, as tracers do. */
  callback!: (error: unknown, result?: object) => void;
  /** pg puts the client's parsers here. */
  readonly _result: { _types?: Types } = {};
  /** Of the connection that it was sent on. */
  socket: Duplex | undefined;
  /** Messages to send first. */
  protected readonly before: Buffer | undefined;
  readonly #statement: NamedStatement;
  readonly #messages: Buffer;
  readonly #done: Promise<unknown>;
  readonly #rows: (string | null)[][] = [];

  constructor(statement: NamedStatement, messages: Buffer) {
    this.text = statement.text;
    this.#statement = statement;
    this.#messages = messages;
    this.#done = new Promise((resolve, reject) => {
      this.callback = (error, result) => (error ? reject(error) : resolve(result));
    });
  }

  /** pg notes it, with the text, when the statement has been prepared. */
  get name(): string | undefined {
    return this.#statement.name;
  }

  // biome-ignore lint/suspicious/noThenProperty: it is meant to be awaited
  then(resolve: (result: unknown) => void, reject: (error: unknown) => void): void {
    this.#done.then(resolve, reject);
  }

  submit({ stream, parsedStatements }: Wire): void {
    const { name, text, columns } = this.#statement;
    this.socket = stream;
    const first = this.before ? [this.before] : [];
    if (!parsedStatements[name]) first.push(serialize.parse({ name, text }));
    // Another Pashmina on the same ORM may have prepared it.
    if (!parsedStatements[name] || !columns) first.push(serialize.describe({ type: 'S', name }));
    stream.write(first[0] ? Buffer.concat([...first, this.#messages]) : this.#messages);
  }

  handleRowDescription({ fields }: { fields: NamedStatement['columns'] }): void {
    this.#statement.columns = fields;
  }

  handleDataRow({ fields }: { fields: (string | null)[] }): void {
    this.#rows.push(fields);
  }

  handleCommandComplete(): void {}

  handleReadyForQuery(): void {
    try {
      this.callback(null, { rows: this.#parsed() });
    } catch (error) {
      this.callback(error);
    }
  }

  handleError(error: unknown): void {
    this.callback(error);
  }

  #parsed(): Raw[] {
    const raws = this.#rows.map((): Record<string, unknown> => ({}));
    for (const [column, { name, dataTypeID }] of this.#statement.columns!.entries()) {
      const parse = this._result._types!.getTypeParser(dataTypeID, 'text');
      for (let index = 0; index < raws.length; index++) {
        const text = this.#rows[index]![column]!;
        raws[index]![name] = text === null ? null : parse(text);
      }
    }
    return raws;
  }
}
