/** V8 keeps a typed array of up to 16 such items on its heap. Each larger one costs a call of malloc. */
const [ON_HEAP, FIRST_GROWTH] = [16, 512];

/** A list of 32-bit integers that grows. It takes half the memory of an array, and the collector need not scan it. */
export class IntList {
  length = 0;
  items: Int32Array;

  constructor(capacity = ON_HEAP) {
    this.items = new Int32Array(capacity);
  }

  push(value: number): void {
    if (this.length === this.items.length) {
      const grown = new Int32Array(Math.max(2 * this.length, FIRST_GROWTH));
      grown.set(this.items);
      this.items = grown;
    }
    this.items[this.length++] = value;
  }

  /** The items so far, which are copied only if they are few. */
  view(): Int32Array {
    // A view would move a short array off the heap.
    return this.length <= ON_HEAP ? this.items.slice(0, this.length) : this.items.subarray(0, this.length);
  }
}
