export { lookupIn } from './lookup-in.js';
export { toSequelizeWhere } from './to-sequelize-where.js';
export { tableOf } from './table-of.js';
