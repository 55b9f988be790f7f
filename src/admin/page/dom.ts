import type { Part } from '../finding-types.js';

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

/** Leaves alone what has not changed, so that a refresh keeps the selection, the focus and a click under way. */
export function update(parent: Node, wanted: readonly Child[]): void {
  wanted.forEach((child, index) => {
    const next = typeof child === 'string' ? document.createTextNode(child) : child;
    const old = parent.childNodes[index] as ChildNode | undefined;
    if (!old) parent.appendChild(next);
    else if (old.isEqualNode(next)) return;
    else if (old instanceof Element && old.cloneNode().isEqualNode(next.cloneNode())) update(old, [...next.childNodes]);
    else old.replaceWith(next);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
}

export const badge = (verdict: string): HTMLElement => element('span', `badge ${verdict}`, verdict);

export const markedSql = (parts: readonly Part[]): Child[] =>
  parts.map((part) => (typeof part === 'string' ? part : element('mark', part.state, part.state)));

export const figure = (name: string, value: string): HTMLElement =>
  element('div', '', element('dt', '', name), element('dd', '', value));

const NUMBER = new Intl.NumberFormat('en-US');
export const number = (count: number): string => NUMBER.format(count);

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
