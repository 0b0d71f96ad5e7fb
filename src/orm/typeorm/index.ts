export { applyFilter } from './apply-filter.js';
export { toFindWhere } from './find-where.js';
