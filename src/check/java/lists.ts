/** The contents of a collection are a template in which a marker stands before each element. */
import { standIn } from '../mapped-text.js';
import { either, EMPTY, mapVariants, type Part, sequence, type Template, templateOf, textPart } from '../template.js';
import type { Delimiters } from './values.js';

const MARKER = textPart(standIn('', 0));

export const listOf = (elements: readonly Template[]): Template =>
  sequence(elements.flatMap((element) => [templateOf(MARKER), element]));

function split(parts: readonly Part[]): Template[] {
  const elements: Part[][] = [];
  for (const part of parts) {
    if (part === MARKER || elements.length === 0) elements.push([]);
    if (part !== MARKER) elements[elements.length - 1].push(part);
  }
  return elements.map((element) => templateOf(...element));
}

export const anyElement = ({ variants }: Template): Template => either(variants.flatMap(split));

export const joinList = (list: Template, [between = EMPTY, prefix = EMPTY, suffix = EMPTY]: Delimiters): Template =>
  mapVariants(list, (parts) =>
    sequence([prefix, ...split(parts).flatMap((element, index) => (index ? [between, element] : [element])), suffix]),
  );
