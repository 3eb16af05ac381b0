// The properties that a link gives its two entities.
import { type Entity, literal } from './draft.ts';
import { type Link, sameSet } from './links.ts';
import { camel, plural, wordsOf } from './names.ts';

/** `support_rep_id` gives `support`, `rep`. A key of several columns is named for its target. */
function roleOf({ columns, source, target }: Link): readonly string[] {
  const words = columns.length === 1 ? wordsOf(columns[0]!) : [];
  const isMarker = (word: string): boolean => /^(id|uuid|fk)$/.test(word) || word === target.key[0];
  const stem = words.filter((word, index) => {
    const atEdge = index === 0 || index === words.length - 1;
    return !(atEdge && isMarker(word) && !target.words.includes(word));
  });
  const namesOwnKey = sameSet(columns, source.key) && camel(stem) === camel(source.words);
  return stem.length === 0 || namesOwnKey ? target.words : stem;
}

/** Adds the properties of all the links: every owning side first, so that they get the best names. */
export function addRelations(links: readonly Link[]): void {
  const named = new Map<Link, string>();
  for (const link of links) {
    const role = camel(roleOf(link));
    named.set(link, link.source.names.first([role, `${role}Row`]));
  }
  for (const link of links) addOwningSide(link, named.get(link)!);
  for (const link of links) {
    const { source, partner } = link;
    if (partner && link.columns[0] === source.key[0]) addManyToMany(link, partner);
    if (partner && source.table.columns.length === 2) continue;
    const isOnlyWay = links.every(
      (other) => other === link || other.source !== source || other.target !== link.target,
    );
    addInverseSide(link, named.get(link)!, isOnlyWay);
  }
}

const isOneToOne = ({ source, columns, partner }: Link): boolean =>
  !partner && source.table.uniques.some((unique) => sameSet(unique, columns));

function addOwningSide(link: Link, name: string): void {
  const { source, target, columns, unique } = link;
  const own = source.table.columns.filter((column) => columns.includes(column.name));
  const composite = columns.length > 1;
  const definition = [
    isOneToOne(link)
      ? `() => p.oneToOne(${target.name}).owner()`
      : `() => p.manyToOne(${target.name})`,
    !composite && source.key.includes(columns[0]!) && '.primary()',
    own.some((column) => column.nullable) && '.nullable()',
    `.joinColumn${composite ? 's' : ''}(${columns.map(literal).join(', ')})`,
    unique && `.targetKey(${literal(target.scalars.get(unique)!)})`,
  ];
  const comment = composite ? null : own[0]!.comment;
  source.properties.push({
    name,
    column: composite ? undefined : columns[0],
    definition: definition.filter(Boolean).join(''),
    options: ['filter: true', ...(comment ? [`description: ${literal(comment)}`] : [])],
  });
}

function addInverseSide(link: Link, owning: string, isOnlyWay: boolean): void {
  const { source, target } = link;
  const single = isOneToOne(link);
  const words = single ? source.words : plural(source.words);
  const byRole = camel([...words, 'by', ...wordsOf(owning)]);
  const isPlain = source !== target && (isOnlyWay || owning === camel(target.words));
  const isTree = source === target && owning === 'parent' && !single;
  const name = target.names.first([isTree ? 'children' : '', isPlain ? camel(words) : '', byRole]);
  const definition = single
    ? `() => p.oneToOne(${source.name}).mappedBy(${literal(owning)}).nullable()`
    : `() => p.oneToMany(${source.name}).mappedBy(${literal(owning)})`;
  const options = single ? ['filter: true'] : listOptions(target, name);
  target.properties.push({ name, definition, options });
}

function addManyToMany(left: Link, right: Link): void {
  const pivot = left.source;
  const nameFor = (from: Link, to: Link): string => {
    const words = plural(roleOf(to));
    return from.target.names.first([camel(words), camel([...words, 'via', ...pivot.words])]);
  };
  const owning = nameFor(left, right);
  const inverse = nameFor(right, left);
  left.target.properties.push({
    name: owning,
    definition:
      `() => p.manyToMany(${right.target.name}).inversedBy(${literal(inverse)})` +
      `.pivotEntity(() => ${pivot.name})` +
      `.joinColumn(${literal(left.columns[0]!)}).inverseJoinColumn(${literal(right.columns[0]!)})`,
    options: listOptions(left.target, owning),
  });
  right.target.properties.push({
    name: inverse,
    definition: `() => p.manyToMany(${left.target.name}).mappedBy(${literal(owning)})`,
    options: listOptions(right.target, inverse),
  });
}

/** A counter column may already be called `commentsCount`. */
const listOptions = (owner: Entity, name: string): string[] => [
  'filter: true',
  ...(owner.names.take(`${name}Count`) ? ['count: true'] : []),
];
