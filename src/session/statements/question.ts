import type { Row } from '../../catalog/catalog.js';

export type Topic = 'names' | 'plan mode' | 'facts' | 'text readers';

/** A query of our own, whose answer is needed before the client's message can go on. `Lookups` sends it. */
export class Question {
  constructor(
    readonly topic: Topic,
    readonly sql: string,
    readonly values: readonly string[],
    /** Takes the rows, and says whether they made sense. */
    readonly onRows: (rows: readonly Row[]) => boolean,
    /** `code` is the server's SQLSTATE, if there was an error. */
    readonly onFailure: (code: string | undefined) => void,
  ) {}
}
