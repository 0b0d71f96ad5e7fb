export { toDrizzleWhere } from './to-drizzle-where.js';
