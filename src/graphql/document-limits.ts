// Limits that a document can be held to before it is validated. GraphQL Armor has such rules, but
// it brings its own copy of graphql 16, whose errors a server on graphql 17 would mask.
import {
  type DocumentNode,
  GraphQLError,
  Kind,
  type ParseOptions,
  type SelectionSetNode,
  type Source,
} from 'graphql';
import { exceeded, type Limits } from '../execute/limits.ts';
import { forClient } from './errors.ts';

type Parse = (source: string | Source, options?: ParseOptions) => DocumentNode;

const refusal = (limits: Limits, name: keyof Limits): Error =>
  forClient(exceeded(limits, name), { http: { spec: true, status: 400 } });

interface Size {
  readonly depth: number;
  readonly aliases: number;
}

function checkShape(document: DocumentNode, limits: Limits): void {
  const fragments = new Map<string, SelectionSetNode>();
  for (const each of document.definitions) {
    if (each.kind === Kind.FRAGMENT_DEFINITION) fragments.set(each.name.value, each.selectionSet);
  }
  const sizes = new Map<SelectionSetNode, Size>();
  const sizeOf = (set: SelectionSetNode | undefined): Size => {
    const known = set ? sizes.get(set) : { depth: 0, aliases: 0 };
    if (known) return known;
    // A fragment that spreads itself ends here, and validation reports it.
    sizes.set(set!, { depth: 0, aliases: 0 });
    const names = new Set<string>();
    let depth = 0;
    let aliases = 0;
    for (const node of set!.selections) {
      const isField = node.kind === Kind.FIELD;
      const inner = sizeOf(
        node.kind === Kind.FRAGMENT_SPREAD ? fragments.get(node.name.value) : node.selectionSet,
      );
      aliases += inner.aliases;
      // Tools nest introspection deeply, and graphql-js has a rule of its own for that.
      if (isField && /^__(schema|type)$/.test(node.name.value)) continue;
      depth = Math.max(depth, inner.depth + (isField ? 1 : 0));
      if (!isField) continue;
      // Validation compares every pair of fields that share a name.
      if (node.alias || names.has(node.name.value)) aliases++;
      names.add((node.alias ?? node.name).value);
    }
    sizes.set(set!, { depth, aliases });
    return { depth, aliases };
  };
  for (const definition of document.definitions) {
    const size = sizeOf('selectionSet' in definition ? definition.selectionSet : undefined);
    const isOperation = definition.kind === Kind.OPERATION_DEFINITION;
    if (isOperation && size.depth > limits.depth) throw refusal(limits, 'depth');
    if (size.aliases > limits.aliases) throw refusal(limits, 'aliases');
  }
}

/** The same parser, refusing documents past the limits on tokens, depth and aliases. */
export function limitedParse(parse: Parse, limits: Limits): Parse {
  return (source, options) => {
    try {
      const maxTokens = Math.min(limits.tokens, options?.maxTokens ?? Infinity);
      const document = parse(source, { ...options, maxTokens });
      checkShape(document, limits);
      return document;
    } catch (error) {
      if (error instanceof RangeError) throw refusal(limits, 'depth');
      const tooLong =
        error instanceof GraphQLError && error.message.includes(`${limits.tokens} tokens`);
      throw tooLong ? refusal(limits, 'tokens') : error;
    }
  };
}

/** Throws if variables nest so deeply that coercing them could overflow the stack. */
export function checkVariables(variables: unknown, limits: Limits): void {
  let level = [variables];
  for (let depth = 0; level.length > 0; depth++) {
    if (depth > 4 * limits.depth) throw refusal(limits, 'depth');
    const next: unknown[] = [];
    for (const value of level) {
      if (typeof value === 'object' && value)
        for (const item of Object.values(value)) next.push(item);
    }
    level = next;
  }
}
