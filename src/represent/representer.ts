type List = readonly unknown[];

/** A selection with a name, to use again and to embed in others. Each method adds to it. */
export interface Representer<Definitions extends List = List> {
  /** The plain list, as `represent()` takes it. */
  readonly definitions: Definitions;
  prop<const Name extends string>(name: Name): Representer<[...Definitions, Name]>;
  props<const Names extends readonly string[]>(
    ...names: Names
  ): Representer<[...Definitions, ...Names]>;
  /** A nested object, shown by another representer. */
  embed<const Name extends string, Inner extends List>(
    name: Name,
    inner: { readonly definitions: Inner },
  ): Representer<[...Definitions, { [Key in Name]: Inner }]>;
  /** A nested object, shown as written here. */
  inline<const Name extends string, Inner extends List>(
    name: Name,
    define: Define<Inner>,
  ): Representer<[...Definitions, { [Key in Name]: Inner }]>;
}

/** Adds to an empty representer, and returns it. */
export type Define<Definitions extends List> = (r: Representer<[]>) => {
  readonly definitions: Definitions;
};

/**
 * A reusable selection.
 *
 * ```ts
 * const ChefCard = representer((r) => r.prop('name'));
 * const RecipeCard = representer((r) => r.props('id', 'title').embed('chef', ChefCard));
 * RecipeCard.definitions; // ['id', 'title', { chef: ['name'] }]
 * ```
 */
export function representer<Definitions extends List>(
  define: Define<Definitions>,
): { readonly definitions: Definitions } {
  const definitions: unknown[] = [];
  const add = (...items: unknown[]): unknown => {
    definitions.push(...items);
    return builder;
  };
  const builder = {
    definitions,
    prop: (name: string) => add(name),
    props: (...names: string[]) => add(...names),
    embed: (name: string, inner: Representer) => add({ [name]: inner.definitions }),
    inline: (name: string, inner: Define<List>) => add({ [name]: representer(inner).definitions }),
  };
  define(builder as unknown as Representer<[]>);
  return Object.freeze({ definitions: Object.freeze([...definitions]) as Definitions });
}
