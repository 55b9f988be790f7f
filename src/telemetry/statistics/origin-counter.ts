import { addOrigins } from './merge.js';
import { MAX_ORIGINS, type Origin } from './types.js';

/** More are followed than shown, so that a newcomer has time to rise. */
const FOLLOWED = 2 * MAX_ORIGINS;
const ORIGIN_BYTES = 120;

interface Followed {
  readonly text: string;
  /** The calls since it was last taken in. */
  calls: number;
  /** Those, and the weight of the origin whose place it took. */
  weight: number;
}

const sizeOf = ({ text }: Followed) => ORIGIN_BYTES + 2 * text.length;

/** Finds a statement's most frequent origins in bounded space, by the Space-Saving algorithm. No count is too high. */
export class OriginCounter {
  bytes = 0;
  private readonly followed: Followed[] = [];

  count(text: string): void {
    const { followed } = this;
    let lightest = 0;
    for (let index = 0; index < followed.length; index++) {
      const origin = followed[index];
      if (origin.text === text) {
        origin.calls++;
        origin.weight++;
        return;
      }
      if (origin.weight < followed[lightest].weight) lightest = index;
    }
    const replaced = followed.length < FOLLOWED ? undefined : followed[lightest];
    const added = { text, calls: 1, weight: 1 + (replaced?.weight ?? 0) };
    followed[replaced ? lightest : followed.length] = added;
    this.bytes += sizeOf(added) - (replaced ? sizeOf(replaced) : 0);
  }

  record(): Origin[] {
    return addOrigins(this.followed.map(({ text, calls }) => ({ text, calls })));
  }
}
