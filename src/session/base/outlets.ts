import { Outlet } from '../../protocol/outlet.js';
import type { Link } from '../link.js';

/** The two write buffers that all sessions of a process share. Sessions run one at a time, and each empties them. */
export class Outlets {
  readonly toServer = new Outlet((bytes, start, end) => this.link?.toServer(bytes, start, end));
  readonly toClient = new Outlet((bytes, start, end) => this.link?.toClient(bytes, start, end));

  /** That of the running session. */
  private link: Link | undefined = undefined;

  attach(link: Link): void {
    // A session that threw has left its bytes behind, and they must reach no one.
    if (this.link) {
      this.toServer.discard();
      this.toClient.discard();
    }
    this.link = link;
  }

  flushAndDetach(): void {
    this.toServer.flush();
    this.toClient.flush();
    this.link = undefined;
  }
}
