// Finds each place where a select names a table, whether TypeORM wrote it or the application did. In doubt a word is
// taken for a table's name, since a name that is no entity's is refused.
import type { Dialect } from '../../sql/dialects.js';
import { refuse } from './refuse.js';
import { type Token, unreadable } from './sql-tokens.js';

export interface NamedTable {
  /** Its name, after any schema's. */
  readonly path: readonly Token[];
  readonly hasAlias: boolean;
}

/** What stands between a pair of brackets. */
interface Level {
  clause: 'none' | 'with' | 'select' | 'from' | 'rest';
  wantsTable: boolean;
  isRecursive: boolean;
  /** The common table expressions that can be named here, and the one that is being defined. */
  readonly defined: Set<string>;
  defining: string | undefined;
}

const words = (list: string): Set<string> => new Set(list.split(' '));

const WRITING = words('insert update delete merge into table procedure');
const AFTER_FROM = words('where group having order limit');
const NO_ALIAS = words(
  'where group having order limit offset fetch for window union intersect except on using join inner left right full cross natural straight_join',
);
/** These make rows of their arguments alone. */
const ROW_FUNCTIONS = words(
  'unnest generate_series json_each json_array_elements jsonb_array_elements jsonb_array_elements_text',
);

/** PostgreSQL's functions that take a query or a table as text. */
const RUNS_SQL = /_to_xml|^(dblink|crosstab|ts_stat$|ts_rewrite$)/;

const MAX_BRACKETS = 200;

/** PostgreSQL cuts a longer name short, which could make it a table's. */
const MAX_NAME_BYTES = 63;

/** `isTable` says whether a name is an entity's table, which no common table expression may hide from the rules. */
export function namedTables(
  tokens: readonly Token[],
  dialect: Dialect['name'],
  isTable: (name: string) => boolean,
): NamedTable[] {
  const found: NamedTable[] = [];
  const levelOf = (wantsTable: boolean): Level => ({
    clause: wantsTable ? 'from' : 'none',
    wantsTable,
    isRecursive: false,
    defined: new Set(),
    defining: undefined,
  });
  const levels = [levelOf(false)];
  const bare = (index: number): string => {
    const token = tokens[index];
    return token?.kind === 'word' || token?.kind === 'sign' ? token.text : '';
  };
  // MySQL may tell two names apart by their case.
  const nameOf = ({ kind, text, written }: Token): string => (kind === 'word' && dialect === 'mysql' ? written : text);
  const isName = (index: number): boolean => tokens[index]?.kind === 'word' || tokens[index]?.kind === 'quoted';

  for (let index = 0; index < tokens.length; index++) {
    const token = tokens[index]!;
    if (token.isTrusted) continue;
    const [level, text, before] = [levels.at(-1)!, bare(index), bare(index - 1)];
    const { wantsTable } = level;
    level.wantsTable = false;
    if (WRITING.has(text) && !(text === 'update' && (before === 'for' || before === 'key')))
      unreadable(text.toUpperCase());
    if (text === 'select' && before === '.') unreadable('a column named select that has no quotes');
    if (isName(index) && bare(index + 1) === '(' && RUNS_SQL.test(token.text))
      unreadable(`${token.text}(), which runs SQL of its own`);
    if (text === '(' || text === '[') {
      if (levels.push(levelOf(wantsTable)) > MAX_BRACKETS) unreadable(`brackets over ${MAX_BRACKETS} deep`);
    } else if (text === ')' || text === ']') {
      if (levels.length === 1) unreadable('brackets that do not match');
      levels.pop();
    } else if (text === 'select' || (text === 'values' && before === '(')) {
      if (level.defining) level.defined.add(level.defining);
      level.clause = 'select';
    } else if (text === 'with' && (index === 0 || before === '(')) {
      level.clause = 'with';
      level.isRecursive = bare(index + 1) === 'recursive';
    } else if (text === 'from') {
      // It also stands in EXTRACT(… FROM …) and in IS DISTINCT FROM.
      const isComparison =
        before === 'distinct' && ['is', 'not'].includes(bare(index - 2)) && !['.', 'as'].includes(bare(index - 3));
      if (level.clause !== 'none' && !isComparison) [level.clause, level.wantsTable] = ['from', true];
    } else if (text === 'join' || text === 'straight_join' || (text === ',' && level.clause === 'from')) {
      [level.clause, level.wantsTable] = ['from', true];
    } else if (level.clause === 'with') {
      if (!['with', 'recursive', ','].includes(before) || text === 'recursive') continue;
      if (!['as', '('].includes(bare(index + 1)) || Buffer.byteLength(token.text) > MAX_NAME_BYTES)
        unreadable('an unusual WITH');
      if (isTable(token.text)) unreadable(`a common table expression named like the table ${token.text}`);
      if (level.defining) level.defined.add(level.defining);
      level.defining = nameOf(token);
      if (level.isRecursive) level.defined.add(level.defining);
    } else if (wantsTable) {
      if (text === 'lateral' && bare(index + 1) === '(') {
        level.wantsTable = true;
        continue;
      }
      if (!isName(index)) unreadable('something else than a table after FROM or JOIN');
      const path = [token];
      for (; bare(index + 1) === '.' && isName(index + 2); index += 2) path.push(tokens[index + 2]!);
      if (bare(index + 1) === '(') {
        if (path.length > 1 || !ROW_FUNCTIONS.has(text)) unreadable(`rows from the function ${path.at(-1)!.text}()`);
      } else if (path.length > 1 || !levels.some(({ defined }) => defined.has(nameOf(token)))) {
        // Such a filter would be judged on what the caller sees.
        if (/^authz_\d/.test(bare(index + 1)))
          refuse('a filter that was made for the plain client', 'Give toFindWhere() the guarded repository.');
        found.push({ path, hasAlias: isName(index + 1) && !NO_ALIAS.has(bare(index + 1)) });
      }
    } else if (text === 'in' && dialect === 'sqlite' && bare(index + 1) !== '(') {
      unreadable('a table after IN');
    } else if (level.clause === 'from' && !['.', 'as', 'for', 'within'].includes(before)) {
      const isLock =
        text === 'of' &&
        dialect === 'postgres' &&
        ['for', 'key'].includes(bare(index - 2)) &&
        ['update', 'share'].includes(before);
      if (AFTER_FROM.has(text) || isLock) level.clause = 'rest';
    }
  }
  return found;
}
