export { applyFilter } from './apply-filter.js';
export { toFindWhere } from './find-where.js';
export { lookupIn } from './lookup-in.js';
export { tableOf } from './table-of.js';
export { guarded } from './guarded/guarded.js';
