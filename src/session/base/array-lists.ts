import { LRUCache } from 'lru-cache';
import { preparable } from '../../rewrite/rewritten-statement.js';
import type { Shape, SingleList } from '../../sql/shape.js';

/** A statement as a Parse gives it to one database. */
export interface ListSubject {
  readonly database: string;
  readonly shape: Shape;
  readonly types: readonly number[];
}

export interface KnownLists {
  /** Indexes into the shape's `singleLists`. */
  readonly indexes: readonly number[];
  /** The server has accepted the statement with these lists repaired, so there are no others. */
  readonly complete: boolean;
}

const NONE: KnownLists = { indexes: [], complete: false };
const keyOf = ({ database, shape, types }: ListSubject) => preparable(shape.key, types).name + database;

/** Remembers which `IN ($n)` of a statement the server takes only as `= ANY($n)`. One process has one. */
export class ArrayLists {
  private readonly known = new LRUCache<string, KnownLists>({ max: 1000 });

  get(subject: ListSubject): KnownLists {
    return this.known.get(keyOf(subject)) ?? NONE;
  }

  /** The server has rejected `list`. Its error about anything else casts doubt on what is known, which is dropped. */
  noteError(subject: ListSubject, list: SingleList | undefined): void {
    if (!list) return void this.known.delete(keyOf(subject));
    const indexes = new Set(this.get(subject).indexes).add(subject.shape.singleLists.indexOf(list));
    this.known.set(keyOf(subject), { indexes: [...indexes], complete: false });
  }

  noteAccepted(subject: ListSubject, indexes: readonly number[]): void {
    this.known.set(keyOf(subject), { indexes, complete: true });
  }
}
