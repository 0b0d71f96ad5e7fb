/** Says how related rows are loaded. Give the same values as to `find()`. */
export interface MikroOrmWhereOptions {
  /** Switches MikroORM's filters on or off, or gives them arguments. A related row that one hides does not count. */
  filters?: boolean | string[] | Record<string, boolean | object>;
  /** The schema of entities that have none of their own. By default, the entity manager's. */
  schema?: string;
}
