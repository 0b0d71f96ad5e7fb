/** An ORM's `sql` tag for template literals. */
export type Tag<S> = (texts: TemplateStringsArray, ...pieces: S[]) => S;

/** SQL text, one of the ORM's own pieces of SQL, or a sequence of them. */
export type Fragment<S> = string | S | readonly Fragment<S>[];

/** The text around and between the operands, and the operands' positions. */
export type Template = readonly (string | number)[];

/** Reads SQL in which `{0}` and `{1}` stand for operands. */
export function template(sql: string): Template {
  return sql.split(/\{(\d)\}/).map((piece, index) => (index % 2 ? Number(piece) : piece));
}

export function fill<S>(pieces: Template, ...operands: Fragment<S>[]): Fragment<S> {
  return pieces.map((piece) => (typeof piece === 'number' ? operands[piece]! : piece));
}

/** Hands the ORM one flat sequence, since it pays for each level of nesting every time that it compiles the query. */
export function assemble<S>(fragment: Fragment<S>, tag: Tag<S>): S {
  const texts = [''];
  const pieces: S[] = [];
  const add = (part: Fragment<S>): void => {
    if (typeof part === 'string') texts[pieces.length] += part;
    else if (Array.isArray(part)) part.forEach(add);
    else texts[pieces.push(part as S)] = '';
  };
  add(fragment);
  return tag(Object.assign(texts, { raw: texts }), ...pieces);
}
