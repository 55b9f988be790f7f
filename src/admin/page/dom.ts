import type { Finding, Part } from '../finding-types.js';

export type Child = Node | string;

/** The one way in which the page makes markup. A string becomes a text node, whatever it holds. */
export function element<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  className: string,
  ...children: Child[]
): HTMLElementTagNameMap[K] {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export const byId = <T extends HTMLElement = HTMLElement>(id: string): T => document.getElementById(id) as T;

function patch(old: HTMLElement, next: HTMLElement): void {
  for (const name of old.getAttributeNames()) if (!next.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of next.attributes) {
    if (old.getAttribute(name) === value) continue;
    // The content security policy forbids setting the attribute, and allows this.
    if (name === 'style') old.style.cssText = value;
    else old.setAttribute(name, value);
  }
  update(old, [...next.childNodes]);
}

/** Leaves alone what has not changed, so that a refresh keeps the selection, the focus and a click under way. */
export function update(parent: Node, wanted: readonly Child[]): void {
  wanted.forEach((child, index) => {
    const next = typeof child === 'string' ? document.createTextNode(child) : child;
    const old = parent.childNodes[index] as ChildNode | undefined;
    if (!old) parent.appendChild(next);
    else if (old.isEqualNode(next)) return;
    else if (old instanceof HTMLElement && next instanceof HTMLElement && old.tagName === next.tagName)
      patch(old, next);
    else old.replaceWith(next);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
}

export const badge = (kind: string, text = kind): HTMLElement => element('span', `badge ${kind}`, text);

export const badgesOf = ({
  blocked,
  verdict,
  listed,
}: Pick<Finding, 'blocked' | 'verdict' | 'listed'>): HTMLElement[] => [
  ...(blocked > 0 ? [badge('refused')] : []),
  badge(verdict),
  ...(listed ? [badge('listed')] : []),
];

/** `label` names the column on a narrow screen, where the table has no headings above it. */
export function cell(className: string, label: string, ...children: Child[]): HTMLElement {
  const made = element('td', className, ...children);
  if (label) made.dataset.label = label;
  return made;
}

export const markedSql = (parts: readonly Part[]): Child[] =>
  parts.map((part) => (typeof part === 'string' ? part : element('mark', part.state, part.state)));

export const figure = (name: string, value: string): HTMLElement =>
  element('div', '', element('dt', '', name), element('dd', '', value));

const NUMBER = new Intl.NumberFormat('en-US');
export const number = (count: number): string => NUMBER.format(count);

export const countOf = (count: number, noun: string): string => `${number(count)} ${noun}${count === 1 ? '' : 's'}`;

export function duration(seconds: number): string {
  const [amount, unit] = seconds < 1 ? [1000 * seconds, 'ms'] : seconds < 3600 ? [seconds, 's'] : [seconds / 3600, 'h'];
  return `${amount.toFixed(amount < 10 ? 2 : 0)} ${unit}`;
}

export function ago(milliseconds: number): string {
  const minutes = Math.floor(milliseconds / 60_000);
  if (minutes < 1) return 'just now';
  if (minutes < 120) return `${minutes} min ago`;
  return minutes < 48 * 60 ? `${Math.floor(minutes / 60)} h ago` : `${Math.floor(minutes / 1440)} days ago`;
}

export const moment = (time: number): string =>
  new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });
