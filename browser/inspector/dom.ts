/** What an element may hold. Text is always text: nothing here parses markup. */
export type Child = Node | string | false | undefined;

/** An element with classes and children. */
export function el<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...children: readonly Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children.filter((child) => child !== false && child !== undefined));
  return element;
}

/** A titled part of the page. */
export function card(title: string, ...children: readonly Child[]): HTMLElement {
  const section = el('section', 'card', el('h2', '', title), ...children);
  section.ariaLabel = title;
  return section;
}

/** A bar that is filled between two fractions of its width. */
export function bar(from: number, to: number): HTMLElement {
  const fill = el('span', '');
  fill.style.marginLeft = `${100 * from}%`;
  fill.style.width = `${100 * (to - from)}%`;
  return el('span', 'bar', fill);
}

/** A remark in small print. */
export const note = (text: string): HTMLElement => el('p', 'note', text);
