import type { SlotOffsets } from './shape.js';

/** SlotOffsets in a typed array. A Map with an entry for each row of a bulk statement is slow to build and to post. */
export class SlotTable implements SlotOffsets {
  /** `offsets` has an item for each slot, or none at all. It holds the offset plus 1, so that 0 stands for none. */
  constructor(
    public offsets: Int32Array = NONE,
    public size = 0,
  ) {}

  has(slot: number): boolean {
    return this.size > 0 && this.offsets[slot] > 0;
  }

  get(slot: number): number | undefined {
    return this.has(slot) ? this.offsets[slot] - 1 : undefined;
  }

  /** Gives an offset to a slot that has none. `slots` is how many the statement has. */
  add(slot: number, offset: number, slots: number): void {
    if (this.size++ === 0) this.offsets = new Int32Array(slots);
    this.offsets[slot] = offset + 1;
  }

  values(): Iterable<number> {
    return this.offsets.filter((offset) => offset > 0).map((offset) => offset - 1);
  }
}

const NONE = new Int32Array(0);
