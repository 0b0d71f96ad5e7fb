export { lookupIn } from './lookup-in.js';
export { tableOf } from './table-of.js';
export { toDrizzleWhere } from './to-drizzle-where.js';
