import { LRUCache } from 'lru-cache';

/** Past either, the oldest named portal is forgotten, and its Execute is taken for that of an unknown statement. */
const MAX_PORTALS = 1024;
const MAX_BYTES = 32 * 1024 * 1024;

/** What a portal runs. It keeps this much SQL text in memory. */
interface Content {
  readonly textBytes: number;
}

const sizeOf = ({ textBytes }: Content, name: string) =>
  Math.min(Math.max(name.length + textBytes, MAX_BYTES / MAX_PORTALS), MAX_BYTES);

/** The client's open portals. */
export class Portals<T extends Content> {
  private unnamed: T | undefined = undefined;
  /** Most connections never name a portal. */
  private named: LRUCache<string, T> | undefined = undefined;

  get(name: string): T | undefined {
    return name === '' ? this.unnamed : this.named?.get(name);
  }

  open(name: string, content: T): void {
    if (name === '') this.unnamed = content;
    else (this.named ??= new LRUCache<string, T>({ maxSize: MAX_BYTES, sizeCalculation: sizeOf })).set(name, content);
  }

  close(name: string): void {
    if (name === '') this.unnamed = undefined;
    else this.named?.delete(name);
  }

  /** The transaction has ended, and its portals with it. */
  closeAll(): void {
    this.unnamed = undefined;
    if (this.named?.size) this.named.clear();
  }
}
