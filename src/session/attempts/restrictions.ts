import type { Fields } from '../../protocol/backend.js';
import type { ShapeRewriter } from '../../rewrite/rewriter.js';

type Restriction = 'none' | 'no-cache' | 'server_rejected' | 'pipeline';

/**
 * What the rest of the client's batch has to do without. After a failed attempt the client's messages are handled again,
 * and this keeps them from taking the same way twice. It ends when the batch's Sync is sent, not when that is answered,
 * so code that handles a reply must not read it.
 */
export class Restrictions {
  /** The server's last rejection of a rewritten statement in this batch. */
  rejection: { readonly rewriter: ShapeRewriter | undefined; readonly error: Fields } | undefined = undefined;

  /** A later one replaces an earlier one. */
  private restriction: Restriction = 'none';

  get any(): boolean {
    return this.restriction !== 'none';
  }

  /** Statements are still rewritten, but parsed afresh. */
  get cacheDisabled(): boolean {
    return this.restriction === 'no-cache';
  }

  /** Why statements go as written. */
  get rewriteDisabled(): 'server_rejected' | 'pipeline' | undefined {
    const { restriction } = this;
    return restriction === 'none' || restriction === 'no-cache' ? undefined : restriction;
  }

  disableCache(): void {
    this.restriction = 'no-cache';
  }

  disableRewrite(reason: 'server_rejected' | 'pipeline'): void {
    this.restriction = reason;
  }

  noteRejection(rewriter: ShapeRewriter | undefined, error: Fields): void {
    this.restriction = 'server_rejected';
    this.rejection = { rewriter, error };
  }

  endBatch(): void {
    this.restriction = 'none';
    this.rejection = undefined;
  }
}
