/** Its packages are installed only in its own stack, where it stands in for `pg`. */
const load = (name: string): Promise<any> => import(name);

export const postgresJs =
  process.env.AUTHZ_STACK === 'postgres-js'
    ? {
        postgres: (await load('postgres')).default,
        Dialect: (await load('kysely-postgres-js')).PostgresJSDialect,
        drizzle: (await load('drizzle-orm/postgres-js')).drizzle,
      }
    : undefined;
