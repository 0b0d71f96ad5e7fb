export { applyFilter } from './apply-filter.js';
export { lookupIn } from './lookup-in.js';
export type { KyselyRelation, KyselyWhereOptions } from './options.js';
export { tableOf } from './table-of.js';
export { toKyselyWhere } from './to-kysely-where.js';
