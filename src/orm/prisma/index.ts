export { guarded } from './guarded/guarded.js';
export { lookupIn } from './lookup-in.js';
export { tableOf } from './table-of.js';
export { toPrismaWhere } from './to-prisma-where.js';
