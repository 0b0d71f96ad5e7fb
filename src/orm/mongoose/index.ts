export { lookupIn } from './lookup-in.js';
export { tableOf } from './table-of.js';
export { toMongooseFilter } from './to-mongoose-filter.js';
