/** The savepoint that lets an attempt fail inside a transaction block without aborting it. */
import { NAME_PREFIX } from '../../rewrite/rewritten-statement.js';
import { fixedCommand } from '../base/server-writer.js';

const NAME = `${NAME_PREFIX}guard`;

export const SAVEPOINT = fixedCommand(`SAVEPOINT ${NAME}`);
export const RELEASE = fixedCommand(`RELEASE ${NAME}`);
export const ROLLBACK = fixedCommand(`ROLLBACK TO ${NAME}`);
