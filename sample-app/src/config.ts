import { fileURLToPath } from 'node:url';
import { z } from 'zod';

const milliseconds = z.coerce.number().int().positive();

const variables = z
  .object({
    PORT: z.coerce.number().int().min(0).max(65_535).default(3000),
    DATABASE_URL: z.url({ protocol: /^postgres(ql)?$/ }).optional(),
    DATABASE_FILE: z.string().default(fileURLToPath(new URL('../forum.sqlite', import.meta.url))),
    RULES_REFRESH_EVERY: milliseconds.default(10_000),
    RULES_MAX_AGE: milliseconds.default(60_000),
  })
  .refine((env) => env.RULES_REFRESH_EVERY < env.RULES_MAX_AGE, 'RULES_REFRESH_EVERY must be below RULES_MAX_AGE.');

/** The settings, read from environment variables. An empty variable counts as unset. */
export class Config {
  readonly port: number;
  /** PostgreSQL. Without it the forum keeps its data in `databaseFile`. */
  readonly databaseUrl: string | undefined;
  readonly databaseFile: string;
  readonly refreshEvery: number;
  readonly maxAge: number;

  constructor(env: NodeJS.ProcessEnv) {
    const { data, error } = variables.safeParse(Object.fromEntries(Object.entries(env).filter(([, value]) => value)));
    if (error) throw new Error(`The environment is not valid:\n${z.prettifyError(error)}`);
    this.port = data.PORT;
    this.databaseUrl = data.DATABASE_URL;
    this.databaseFile = data.DATABASE_FILE;
    this.refreshEvery = data.RULES_REFRESH_EVERY;
    this.maxAge = data.RULES_MAX_AGE;
  }
}
