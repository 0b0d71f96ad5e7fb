import { AuthzError } from '../errors.js';
import { MAX_DEPTH } from '../limits.js';
import { isList } from '../values.js';
import { AND } from './and.js';
import { Combination } from './combination.js';
import { FOLD } from './fold.js';
import { NOT } from './not.js';
import { OR } from './or.js';
import type { AnyRequirement, Expression, ResourceOf, UnloadedOf } from './requirement.js';

const OPERAND = '${…}';
const END = 'the end';
/** From the loosest to the tightest. */
const BINARY = [
  ['|', 'or', OR],
  ['^', 'xor', FOLD],
  ['&', 'and', AND],
] as const;

interface Token {
  readonly text: string;
  readonly offset: number;
  readonly operand?: unknown;
}

/**
 * Combines requirements with `~` (not), `&` (and), `^` (xor), `|` (or) and brackets, binding in that order.
 *
 * @example
 * ```ts
 * expr`${UserRole} & (${AdminRole} | ~${BannedRole})`
 * ```
 */
export function expr<R extends AnyRequirement[]>(
  strings: TemplateStringsArray,
  ...operands: R
): Expression<ResourceOf<R[number]>, UnloadedOf<R[number]>> {
  if (!isList(strings) || strings.length !== operands.length + 1) throw notATag();
  // A part with a bad escape, such as \u alone, has only its raw text.
  const texts = Array.from(strings, (text: unknown, index) => text ?? strings.raw?.[index]);
  if (!texts.every((text) => typeof text === 'string')) throw notATag();
  const parsed = new Parser(texts, operands).parse();
  return parsed instanceof Combination ? parsed : new Combination(AND, 'and', [parsed]);
}

function notATag(): AuthzError {
  return new AuthzError('INVALID_EXPRESSION', 'expr is a template tag. Write expr`${A} | ${B}`, without brackets.');
}

class Parser {
  private readonly tokens: Token[] = [];
  private source = '';
  private next = 0;

  constructor(strings: readonly string[], operands: readonly unknown[]) {
    strings.forEach((text, index) => {
      for (const match of text.matchAll(/\S/gu)) {
        this.tokens.push({ text: match[0], offset: this.source.length + match.index });
      }
      this.source += text.replace(/\s/g, ' ');
      const last = index === operands.length;
      const operand = operands[index];
      this.tokens.push({ text: last ? END : OPERAND, offset: this.source.length, operand });
      if (!last) this.source += typeof operand === 'function' ? `\${${operand.name}}` : OPERAND;
    });
  }

  parse(): unknown {
    const result = this.binary(0, 0);
    this.expect(END, 'one of & ^ |');
    return result;
  }

  private binary(level: number, depth: number): unknown {
    const [symbol, name, kind] = BINARY[level]!;
    const operands: unknown[] = [];
    do operands.push(level + 1 < BINARY.length ? this.binary(level + 1, depth) : this.unary(depth));
    while (this.accept(symbol));
    return operands.length === 1 ? operands[0] : new Combination(kind, name, operands);
  }

  private unary(depth: number): unknown {
    if (depth > MAX_DEPTH) {
      throw new AuthzError('TOO_DEEP', `expr nests more than ${MAX_DEPTH} levels deep. Flatten it.`);
    }
    if (this.accept('~')) return new Combination(NOT, 'not', [this.unary(depth + 1)]);
    if (!this.accept('(')) return this.expect(OPERAND, `a requirement in ${OPERAND}, ~ or (`).operand;
    const inner = this.binary(0, depth + 1);
    this.expect(')', 'one of & ^ | )');
    return inner;
  }

  private accept(text: string): boolean {
    const found = this.tokens[this.next]!.text === text;
    if (found) this.next++;
    return found;
  }

  private expect(text: string, wanted: string): Token {
    const token = this.tokens[this.next]!;
    if (this.accept(text)) return token;
    throw new AuthzError(
      'INVALID_EXPRESSION',
      `expr expected ${wanted} at position ${token.offset + 1}, but found ${token.text}\n` +
        `  ${this.source}\n  ${' '.repeat(token.offset)}^`,
    );
  }
}
