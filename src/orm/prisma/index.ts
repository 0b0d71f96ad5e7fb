export { toPrismaWhere } from './to-prisma-where.js';
