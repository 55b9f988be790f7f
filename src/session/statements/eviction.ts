import { Target } from '../../protocol/types.js';
import type { BaseOwners } from '../base/owners.js';
import type { CacheEntry, StatementCache } from './cache.js';
import { ClientStatement } from './client-statement.js';
import type { ClientStatements } from './client-statements.js';
import type { ProxyStatements } from './proxy-statements.js';

/**
 * Keeps the server's statements within the cache's bounds. An evicted statement is not closed at once, since that may
 * happen while a reply is read. Its Close goes out with the client's next statement.
 */
export class Eviction {
  constructor(
    private readonly owners: BaseOwners,
    private readonly cache: StatementCache,
    private readonly clientStatements: ClientStatements,
    private readonly proxyStatements: ProxyStatements,
  ) {}

  /** Evicts until that much more fits, closes what has been evicted, and says whether it fits. */
  evictAndClose(count = 0, bytes = 0): boolean {
    const { cache } = this;
    const { mode, shared } = this.owners;
    const fits = mode.caches && cache.makeRoom(shared.config.cache, count, bytes, this.isClosable);
    if (cache.hasUnclosed) for (const entry of cache.takeUnclosed()) this.close(entry);
    return fits;
  }

  /** Call this before the client uses a name. It must not reach a statement of ours, nor find the name taken by one. */
  freeName(name: string): void {
    if (this.proxyStatements.yieldTo(name)) this.evictAndClose();
  }

  /** Whether a Close of its name, sent now, would certainly close this statement and no other. */
  private readonly isClosable = (entry: CacheEntry): boolean => {
    if (!(entry instanceof ClientStatement)) return true;
    const name = this.clientStatements.find(entry.name);
    return name?.current === entry && !name.uncertain;
  };

  private close(entry: CacheEntry): void {
    const { cache } = this;
    const name = this.clientStatements.find(entry.name);
    if (entry instanceof ClientStatement) {
      // It has been prepared again meanwhile.
      if (!entry.isEvicted) return;
      if (!this.isClosable(entry) || cache.isInUse(entry)) {
        if (name?.confirmed === entry || name?.expected === entry) cache.closeLater(entry);
        return;
      }
    } else if (name || this.proxyStatements.get(entry.name)) {
      // The name has gone to a newer statement.
      return;
    }
    this.owners.server.close(Target.Statement, entry.name, {
      settle: (outcome) => void (outcome !== 'done' && cache.closeLater(entry)),
    });
  }
}
