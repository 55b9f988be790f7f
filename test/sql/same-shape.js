// Compares the shape of a folded key with the one that the parser gives for the whole key.
import assert from 'node:assert/strict';
import { analyze } from '../../dist/sql/analyze.js';

const sorted = (list) => list && [...list].sort();
const bySlot = (offsets, { marks }) => [offsets.size, ...Array.from(marks, (_, slot) => offsets.get(slot))];

/** Every field of a shape. Lists whose order means nothing are sorted. */
export function comparable(shape) {
  const { sites, composition } = shape;
  return {
    ...shape,
    byGrammar: shape.byGrammar?.map(comparable),
    signs: bySlot(shape.signs, shape),
    expressions: Array.from(shape.expressions),
    expressionTables: Array.from(shape.expressionTables),
    composition: composition && { ...composition, parts: sorted(composition.parts) },
    sites: sites && {
      ...sites,
      prefixes: bySlot(sites.prefixes, shape),
      cells: sites.cells.toSorted(),
      userTypes: sorted(sites.userTypes),
      reuse: { ...sites.reuse, routines: sorted(sites.reuse.routines), operands: sorted(sites.reuse.operands) },
    },
  };
}

/** Throws unless the shape is the parser's own, which it returns. */
export function assertSameShape(shape, maxDepth) {
  const parsed = analyze(shape.key, shape.encoding, maxDepth);
  const [actual, expected] = [shape, parsed].map(comparable);
  assert.deepEqual(Object.keys(actual).sort(), Object.keys(expected).sort());
  for (const field in expected) assert.deepEqual({ [field]: actual[field] }, { [field]: expected[field] });
  return parsed;
}
