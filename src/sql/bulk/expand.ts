/**
 * Makes the shape of a key from the template of its sample, without the parser. The result is what `analyze` gives for
 * the key, apart from the order of lists that are only searched, so nothing else needs to know that a key was folded.
 */
import { IntList } from '../int-list.js';
import { isData, type List, type Shape, type Sites } from '../shape.js';
import { SlotTable } from '../slot-table.js';
import { expandOutline, type Expansion } from './outline.js';
import { useOfParameters } from './parameters.js';
import { type Folded, keyOffsetOf } from './sample.js';
import type { Part, Template } from './template.js';

/** Goes through the parts of a key in order, and gathers what they say of each slot and parameter. */
class Gatherer {
  readonly marks: Int32Array;
  readonly roles: Uint8Array;
  readonly signs = new SlotTable();
  readonly prefixes = new SlotTable();
  readonly constants = new IntList();
  readonly operands: number[] = [];
  /** For the slots and the parameter numbers of the sample that are outside its runs, those of the key. */
  readonly slotOf = new Map<number, number>();
  readonly numberOf = new Map<number, number>();
  private slot = 0;
  private parameter = 0;
  private mark = -2;

  constructor(
    private readonly folded: Folded,
    slots: number,
  ) {
    this.marks = new Int32Array(slots);
    this.roles = new Uint8Array(slots);
  }

  addBetween(part: Part): void {
    const { folded } = this;
    part.roles.forEach((_, at) => this.slotOf.set(part.firstSlot + at, this.slot + at));
    part.operands.forEach((_, at) => this.numberOf.set(part.firstParameter + at, this.numberAt(this.parameter + at)));
    for (const at of part.constants) this.constants.push(keyOffsetOf(folded, part.start + at));
    this.add(part);
  }

  addCell(part: Part, start: number): void {
    // A constant is the whole cell, so no parameter stands before it.
    for (let at = 0; at < part.constants.length; at++) this.constants.push(start + part.constants[at]);
    this.add(part);
  }

  private add({ roles, signs, prefixes, operands }: Part): void {
    const { key } = this.folded;
    const { length } = this.marks;
    for (let at = 0; at < roles.length; at++) {
      const slot = this.slot++;
      // The next mark is so near that a call of `indexOf` would take longer.
      let mark = this.mark + 2;
      while (key.charCodeAt(mark) > 0) mark++;
      this.mark = this.marks[slot] = mark;
      this.roles[slot] = roles[at];
      if (signs[at] >= 0) this.signs.add(slot, mark - signs[at], length);
      if (prefixes[at] >= 0) this.prefixes.add(slot, mark - prefixes[at], length);
    }
    for (let at = 0; at < operands.length; at++)
      if (operands[at]) this.operands.push(this.numberAt(this.parameter + at));
    this.parameter += operands.length;
  }

  private numberAt(index: number): number {
    return this.folded.parameters[3 * index + 2];
  }
}

/** `shared` are the offsets of the parameters that come twice. A list with one of those is not padded. */
function expandLists(folded: Folded, lists: readonly List[], shared: readonly number[]): List[] {
  const { key, runs, sample, starts, parameters } = folded;
  const runByLast = new Map(sample.runs.map(({ cells }, index) => [cells.at(-1)![0], runs[index]]));
  const expanded = lists.map(({ length, ofParameters, last, close }): List => {
    const run = runByLast.get(last);
    return {
      length: run?.rows ?? length,
      ofParameters,
      last: run ? starts[run.firstCell + run.rows - 1] : keyOffsetOf(folded, last),
      close: keyOffsetOf(folded, close),
    };
  });
  if (shared.length === 0) return expanded;
  const isShared = new Set(shared);
  const offsets = parameters.filter((_, at) => at % 3 === 0);
  const indexAt = new Map(Array.from(offsets, (offset, index) => [offset, index]));
  // Each item of such a list has one parameter.
  return expanded.filter(({ ofParameters, length, last }) => {
    let at = last;
    while (ofParameters && at < key.length && !indexAt.has(at)) at++;
    const end = (indexAt.get(at) ?? 0) + 1;
    return !ofParameters || !offsets.subarray(end - length, end).some((offset) => isShared.has(offset));
  });
}

/** Unless it `composes`, it leaves out what only an allowlist needs. */
export function expand(folded: Folded, template: Template, composes = true): Shape {
  const { key, runs, sampleCells, cells, starts } = folded;
  const { shape: sample, between } = template;
  const parts: Part[] = [];
  runs.forEach(({ columns }, run) => {
    for (const column of columns) for (const { id } of column) parts[id] = template.cells[run][sampleCells[id]];
  });
  let slots = between.reduce((count, { roles }) => count + roles.length, 0);
  for (let cell = 0; cell < cells.length; cell++) slots += parts[cells[cell]].roles.length;

  const found = new Gatherer(folded, slots);
  runs.forEach(({ firstCell, rows, columns }, run) => {
    found.addBetween(between[run]);
    const end = firstCell + rows * columns.length;
    for (let cell = firstCell; cell < end; cell++) found.addCell(parts[cells[cell]], starts[cell]);
  });
  found.addBetween(between[runs.length]);

  const { parameters, reused, shared } = useOfParameters(folded.parameters);
  const offsetOf = (at: number) => keyOffsetOf(folded, at);
  const slotOf = (slot: number) => found.slotOf.get(slot) ?? -1;
  const operands = shared.length > 0 ? [...new Set(found.operands)] : found.operands;
  const sitesOf = (sites: Sites): Sites => ({
    ...sites,
    prefixes: found.prefixes,
    parameters: folded.parameters,
    cells: found.constants.view(),
    lists: sites.lists.length > 0 ? expandLists(folded, sites.lists, shared) : sites.lists,
    reuse: operands.length > 0 ? { ...sites.reuse, operands } : sites.reuse,
  });
  const expansion: Expansion = { folded, template, parts, slots, reused };
  const { outline, expressions, expressionTables } = expandOutline(expansion, 2);
  const differsByVersion = between[0].differsByVersion || parts.some((part) => part.differsByVersion);
  const { inner, late, trailing } = sample.comments;
  // Each field is named: a spread takes ten times as long, and would copy a new field whose offsets are the sample's.
  return {
    key,
    encoding: sample.encoding,
    marks: found.marks,
    roles: found.roles,
    signs: found.signs,
    firstData: sample.firstData < 0 ? -1 : found.roles.findIndex(isData),
    unparsable: undefined,
    commands: sample.commands.map((command) => ({
      ...command,
      at: offsetOf(command.at),
      nameSlot: slotOf(command.nameSlot),
    })),
    parameters,
    styles: sample.styles,
    stray: undefined,
    atNames: sample.atNames,
    misplaced: undefined,
    numbering: sample.numbering,
    bareLists: sample.bareLists,
    singleLists: sample.singleLists.map(({ number, at, edits }) => ({
      number: found.numberOf.get(number)!,
      at: offsetOf(at),
      edits: edits.map(({ start, end, text }) => ({ start: offsetOf(start), end: offsetOf(end), text })),
    })),
    sites: sample.sites && sitesOf(sample.sites),
    outline,
    outlineV1: composes && differsByVersion ? expandOutline(expansion, 1).outline : undefined,
    expressions,
    expressionTables,
    tables: sample.tables,
    comments: { inner: inner.map(slotOf), late: late.map(slotOf), trailing: trailing.map(slotOf) },
    composition: composes ? sample.composition : undefined,
    compositionSkipped: !composes,
  };
}
