// What a caller is told of a row that can't be stored. The database's own error would show a row's values.
import { compile } from '../evaluation/decide.js';
import type { Decision } from '../evaluation/decision.js';
import { BLAMELESS } from '../evaluation/outcome.js';
import { memoize } from '../memoize.js';
import type { Violation } from '../tables/connection.js';
import type { Column, Table } from '../tables/table.js';
import type { Draft } from './draft.js';
import { onAnyRow } from './reads.js';
import { badInput, Refused, Taken } from './refused.js';
import type { TableRules } from './table-rules.js';

export function refusalFor({ kind }: Violation, fields: readonly string[] = []): Refused {
  if (kind === 'taken') return new Taken();
  if (kind === 'referenced')
    return new Refused(BLAMELESS, { status: 409, message: 'A related row is missing, or still refers to this one.' });
  return badInput('A value is missing, or is not one that can be stored.', fields.length > 0 ? fields : undefined);
}

/** Finds the fields that are at fault in some rows, and that the caller could put right. */
export class Faults {
  constructor(
    private readonly rules: TableRules,
    private readonly decision: Decision,
    private readonly action: string,
    private readonly drafts: readonly Draft[],
  ) {}

  async behind({ kind, fields, empty }: Violation): Promise<string[]> {
    if (kind !== 'invalid') return [];
    const suspects = fields ?? (empty ? this.emptyFields(empty.column) : this.onlyChange());
    return this.callersAmong(suspects);
  }

  /** The foreign keys that a new row needs and lacks. */
  missingKeys(): string[] {
    const { rules } = this;
    const keys = [...rules.foreignKeys.values()].flatMap(({ links, mayBeInverse }) =>
      mayBeInverse ? [] : links.map(([own]) => own),
    );
    return this.leftEmpty((column) => isRequired(column) && keys.includes(column));
  }

  /** Those that the caller may write. If that is none, and nobody could have given them, the developer is told. */
  async callersAmong(fields: readonly string[]): Promise<string[]> {
    const { drafts, rules, decision } = this;
    const own: string[] = [];
    for (const field of fields) if (await this.isCallers(field)) own.push(field);
    const isNobodys = (field: string): boolean =>
      !rules.resource.definition.write.has(field) && drafts.some(({ stored, fields }) => !stored && !fields.has(field));
    if (fields.length > 0 && fields.every(isNobodys)) {
      decision.caller.host.warnOnce(
        `A new row of ${rules.resource.name} was refused, and nothing gave it '${fields.join("' or '")}'. ` +
          'Give the value in onCreate or set. If clients may choose it, list it in write.',
      );
    }
    return own;
  }

  private async isCallers(field: string): Promise<boolean> {
    const { drafts, decision } = this;
    const origins = drafts.flatMap(({ fields }) => fields.get(field) ?? []);
    if (origins.length > 0) return origins.includes('input');
    const rule = this.rules.resource.definition.write.get(field);
    if (!rule?.on.includes(this.action)) return false;
    try {
      return (await onAnyRow(compile(decision.caller, rule.when), decision)) === true;
    } catch {
      // A role's query fails once PostgreSQL has aborted the transaction. The write is refused either way.
      return false;
    }
  }

  /** The column that the driver names, or else those that the schema requires. */
  private emptyFields(stored: string | undefined): string[] {
    const named = this.leftEmpty(({ name, storedAs = name }) => storedAs === stored);
    if (named.length > 0 || this.rules.table.hasUnknownDefaults) return named;
    // Where both names are known, a column of another name is not the one.
    return this.leftEmpty((column) => isRequired(column) && [stored, column.storedAs].includes(undefined));
  }

  /** The fields with such a column that a new row leaves out, or that any row sets to NULL. */
  private leftEmpty(test: (column: Column) => boolean): string[] {
    return columnsByField(this.rules).flatMap(([field, columns]) => {
      const isEmpty = ({ stored, changed, values }: Draft, { name }: Column): boolean =>
        values[name] === null || values[field] === null || !(stored || changed.has(field) || changed.has(name));
      return columns.some((column) => test(column) && this.drafts.some((draft) => isEmpty(draft, column)))
        ? [field]
        : [];
    });
  }

  /** A row that was stored already can only be spoilt by what changes. */
  private onlyChange(): string[] {
    const changed = new Set(this.drafts.flatMap(({ fields }) => [...fields.keys()]));
    return this.action !== 'create' && changed.size === 1 ? [...changed] : [];
  }
}

const isRequired = (column: Column): boolean => column.nullable === false && column.default === undefined;

/** A key that has no field of its own is under its relation's. */
const columnsByField = memoize(({ table, foreignKeys }: TableRules): [string, Column[]][] =>
  Array.from(table.fields(), (field) => {
    const keys = foreignKeys.get(field)?.links.map(([own]) => own) ?? [];
    return [field, [...columnsAt(table, field), ...keys.filter((key) => table.column(key.name) !== key)]];
  }),
);

function columnsAt(table: Table, field: string): Column[] {
  const [column, embedded] = [table.column(field), table.embedded(field)];
  if (embedded) return [...embedded.fields()].flatMap((inner) => columnsAt(embedded, inner));
  return column && !column.isMirror ? [column] : [];
}
