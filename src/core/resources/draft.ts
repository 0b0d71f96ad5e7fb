import { type Changes, ColumnValues, type Key, OrmValue, type StoredRow } from '../tables/connection.js';
import { isList, type Row } from '../values.js';
import { isSameValue, readColumn, readEmbedded, type ReadValue, UNKNOWN_YET } from './column-input.js';
import { readKey, readKeyParts } from './find-rows.js';
import { RowJudge, type RowState } from './row-judge.js';
import type { TableRules } from './table-rules.js';

/** Where a field's value came from. The keys of `onCreate` are the only ones that are not checked. */
export type Origin = 'input' | 'set' | 'onCreate';

/** What a field would write. */
export interface FieldValue {
  readonly columns: ReadonlyMap<string, ReadValue>;
  /** For a many-to-many relation, the keys of all the rows that it is to link. */
  readonly keys?: readonly Key[];
}

/** `undefined` if the field's columns can't hold the value. */
export function readField(rules: TableRules, field: string, sent: unknown, place: string): FieldValue | undefined {
  const { table } = rules;
  const [columns, relation, embedded] = [rules.columnsOf(field, place), table.relation(field), table.embedded(field)];
  if (sent instanceof OrmValue) {
    // A key must be known before the save, since the row that it points at is judged then.
    const isPlain = columns.length === 1 && rules.relationsOf(field).length === 0 && !table.key.includes(columns[0]!);
    return isPlain ? { columns: new Map([[field, { saved: sent, judged: UNKNOWN_YET }]]) } : undefined;
  }
  if (relation?.many) {
    const keys = isList(sent) ? Array.from(sent, (each) => readKey(relation.target.key, each)) : [undefined];
    return keys.includes(undefined) ? undefined : { columns: new Map(), keys: keys as Key[] };
  }
  if (embedded) {
    const value = readEmbedded(embedded, sent);
    return value && { columns: new Map([[field, value]]) };
  }
  // A relation with no field for its key is written as the key of its row.
  const parts =
    columns.length === 1 || sent === null
      ? columns.map((column) => readColumn(column, sent))
      : readKeyParts(
          relation!.links.map(([, far]) => far),
          sent,
        );
  if (!parts || parts.includes(undefined)) return undefined;
  return { columns: new Map(columns.map(({ name }, index) => [name, parts[index]!])) };
}

/** One row of a write, from its input to its save. */
export class Draft implements Changes {
  readonly values: Row = {};
  readonly links = new Map<string, { add: Key[]; remove: Key[] }>();
  /** The fields that change, each with where its value came from. */
  readonly fields = new Map<string, Origin>();
  /** The names of those fields, and of their columns. */
  readonly changed = new Set<string>();
  /** What each many-to-many relation was sent as. */
  readonly sentLinks = new Map<string, readonly Key[]>();
  private readonly judged: Row = {};
  private made: RowState | undefined = undefined;

  constructor(
    private readonly rules: TableRules,
    /** `undefined` for a new row. */
    readonly stored: (StoredRow & RowState) | undefined,
  ) {}

  put(field: string, { columns, keys }: FieldValue, origin: Origin): void {
    this.fields.set(field, origin);
    this.changed.add(field);
    if (keys) this.sentLinks.set(field, keys);
    for (const [name, { saved, judged }] of columns) {
      this.changed.add(name);
      [this.values[name], this.judged[name]] = [saved, judged];
    }
    for (const column of this.rules.columnsOf(field, 'write')) {
      for (const mirror of this.rules.mirrorsOf(column)) {
        this.changed.add(mirror);
        this.judged[mirror] = this.judged[column.name];
      }
    }
  }

  drop(field: string): void {
    this.fields.delete(field);
    this.changed.delete(field);
    this.sentLinks.delete(field);
  }

  /** Whether this value is the one that the row has. */
  holds(field: string, { columns }: FieldValue, row: Row = this.stored!.values): boolean {
    const own = this.rules.columnsOf(field, 'write');
    return (
      own.length > 0 && own.every((column) => isSameValue(column, row[column.name], columns.get(column.name)!.judged))
    );
  }

  /** The row as it is judged before the save, without the columns that only the save will fill. */
  state(judge: RowJudge): RowState {
    if (this.made) return this.made;
    const { stored, rules, judged } = this;
    const values = ColumnValues.of(stored?.values ?? {}, judged);
    for (const name of Object.keys(values)) {
      if (values[name] === UNKNOWN_YET || (stored && rules.table.column(name)?.onUpdate === 'generated'))
        delete values[name];
    }
    for (const { links, mayBeInverse } of rules.foreignKeys.values()) {
      for (const [{ name, default: given }] of links) {
        // A primary key that is left out is never NULL: the save makes it.
        const isMade = mayBeInverse && !stored && !(name in judged) && typeof given !== 'object';
        if (name in values || isMade) continue;
        values[name] =
          name in judged
            ? this.values[name]
            : stored
              ? stored.values[name]
              : typeof given === 'object'
                ? given.value
                : null;
      }
    }
    return (this.made = {
      values,
      record: undefined,
      answers: stored ? judge.answersBeside(this.changed, stored) : new Map<number, boolean>(),
    });
  }
}
