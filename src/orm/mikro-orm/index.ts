export { lookupIn } from './lookup-in.js';
export type { MikroOrmWhereOptions } from './options.js';
export { tableOf } from './table-of.js';
export { toMikroOrmWhere } from './to-mikro-orm-where.js';
