// Splits a statement as its database would. Whatever a setting or a version could make it read otherwise is refused.
import { randomUUID } from 'node:crypto';
import { refuse } from './refuse.js';

export interface Token {
  readonly kind: 'word' | 'quoted' | 'value' | 'parameter' | 'sign';
  /** A word in lower case, a quoted name without its quotes, and anything else as it stands. */
  readonly text: string;
  readonly written: string;
  readonly start: number;
  readonly end: number;
  /** Set inside the SQL of a rule. */
  readonly isTrusted: boolean;
}

/** Stands on both sides of a rule's SQL. No text of an application or its users can hold it by chance. */
export const TRUSTED = `/* ${randomUUID()} */`;

const TOKEN =
  /[ \t\r\n]+|(\/\*[^]*?\*\/)|([A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*)|('[^']*(?:''[^']*)*')|("[^"]*(?:""[^"]*)*"|`[^`]*(?:``[^`]*)*`)|(\$\d+|\?)|((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(--|\/\*|[^])/y;

const SIGNS = { postgres: '[]:@#^?', mysql: '^', sqlite: '' };

export function unreadable(what: string): never {
  return refuse(`SQL text with ${what}`, 'Pass values as parameters, and write subqueries with subQuery().');
}

export function tokensOf(sql: string, dialect: keyof typeof SIGNS): Token[] {
  const tokens: Token[] = [];
  let isTrusted = false;
  for (let start = 0, end: number; start < sql.length; start = end) {
    TOKEN.lastIndex = start;
    const [text, comment, word, string, quoted, parameter, number, sign] = TOKEN.exec(sql)!;
    end = start + text.length;
    const add = (kind: Token['kind'], read = text): unknown =>
      tokens.push({ kind, text: read, written: text, start, end, isTrusted });
    // MySQL's driver may put a value in the place of any question mark.
    if (dialect === 'mysql' && !parameter && text.includes('?')) unreadable('a question mark in quotes or a comment');
    if (comment) {
      if (text === TRUSTED) isTrusted = !isTrusted;
      // PostgreSQL nests comments, and MySQL runs some.
      else if (!/^\/\*(?: |\+ MAX_EXECUTION_TIME\(\d+\) \*\/$)/.test(text) || text.includes('/*', 2))
        unreadable('a comment that could hold more SQL');
    } else if (word) {
      if (dialect === 'mysql' && /[^\w$\p{L}]/u.test(word)) unreadable('an unusual character outside quotes');
      add(
        'word',
        word.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()),
      );
    } else if (string ?? quoted) {
      const quote = text[0]!;
      if (quote === '`' && dialect === 'postgres') unreadable('a backtick');
      if (dialect !== 'sqlite' && !isTrusted && text.replaceAll('\\\\', '').includes(`\\${quote}`))
        unreadable('a backslash before a quote');
      if (string) add('value');
      else add('quoted', text.slice(1, -1).replaceAll(quote + quote, quote));
    } else if (parameter ?? number) {
      if (/[\w$.]/.test(sql.charAt(end))) unreadable('a number or a parameter that runs into the next word');
      if (text[0] === '$' && dialect !== 'postgres') unreadable("'$'");
      add(number ? 'value' : text === '?' && dialect === 'postgres' ? 'sign' : 'parameter');
    } else if (sign) {
      if (!isTrusted && (sign.length > 1 || !`(),.+-*/%<>=!~&|${SIGNS[dialect]}`.includes(sign)))
        unreadable(`'${sign}'`);
      add('sign');
    }
  }
  if (isTrusted) unreadable('a part of a filter');
  return tokens;
}
