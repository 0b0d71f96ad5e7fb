/** How deep requirements and conditions may nest. It keeps recursion well inside Node's default stack. */
export const MAX_DEPTH = 1024;

/** How many nodes a filter may have once its shared parts are written out, as SQL must. */
export const MAX_FILTER_SIZE = 100_000;

/** The largest `depth` of `inherit`, each step of which is a subquery inside the last. */
export const MAX_INHERIT_DEPTH = 100;

/** How large a stored rule may be. A later release may raise these, and never lowers them. */
export const JSON_LIMITS = { depth: 32, nodes: 1000, values: 10_000, characters: 500_000 };

/** How deep the body of a write may nest, counting itself. */
export const MAX_BODY_DEPTH = 32;

/** How many keys each object in the body of a write may have. */
export const MAX_BODY_KEYS = 1000;

/** How many values the body of a write may hold in all, counting the items of lists. */
export const MAX_BODY_VALUES = 100_000;

/** How many rows one of a resource's `…Many` methods takes. */
export const MAX_ROWS = 10_000;

/** How large a guarded client's query may be, whose conditions and includes may be a client's own. */
export const QUERY_LIMITS = {
  depth: 64,
  values: 1_000_000,
  conditions: 2000,
  relations: 100,
  relationDepth: 8,
  writes: 20_000,
};

/** How many refused keys a 403 names, and how long each may be there. */
export const MAX_ECHOED_KEYS = 100;
export const MAX_ECHOED_LENGTH = 100;

/** How deep a field that is shown whole may nest. Copying takes several stack frames for each level. */
export const MAX_VALUE_DEPTH = 256;
