// Splits a Prisma schema into words, strings and signs, nested as its brackets are.

export type Token = string | Group;

export interface Group {
  readonly opener: string;
  readonly tokens: Token[];
}

/** A comment, a string with its quotes, a word with any `@` and dots, a line's end, or a sign. */
const TOKEN = /\/\/[^\n]*|\/\*[^]*?\*\/|"(?:[^"\\\n]|\\.)*"|@*[^\s"/@()[\]{},:=?]+|\n|\S/g;

export function tokensOf(source: string): Token[] {
  const open: Token[][] = [[]];
  for (const [token] of source.matchAll(TOKEN)) {
    const current = open.at(-1)!;
    if (/^\/[/*]/.test(token)) {
      if (token.includes('\n')) current.push('\n');
    } else if (/^[([{]/.test(token)) {
      const group = { opener: token, tokens: [] };
      current.push(group);
      open.push(group.tokens);
    } else if (/^[)\]}]/.test(token) && open.length > 1) open.pop();
    else current.push(token);
  }
  return open[0]!;
}

/** What stands between the separators, without line ends. Those inside brackets belong to their group. */
export function split(tokens: readonly Token[], separator: '\n' | ','): Token[][] {
  const parts: Token[][] = [[]];
  for (const token of tokens) {
    if (token === separator) parts.push([]);
    else if (token !== '\n') parts.at(-1)!.push(token);
  }
  return parts.filter((part) => part.length > 0);
}

/** The tokens inside a group that opens so. */
export function inside(token: Token | undefined, opener: '(' | '[' | '{'): Token[] | undefined {
  return typeof token === 'object' && token.opener === opener ? token.tokens : undefined;
}
