// Copies many records alike. Reading and writing properties by name is most of what redacting costs, and this arranges
// both in the way that V8 does fastest.
import { heldBy, isOrmRecord } from '../guesses/index.js';
import type { Row } from '../values.js';
import type { Passes } from './record-batch.js';
import type { FieldRule } from './rule-list.js';
import { standInFor } from './stand-in.js';

/** What to show of a field that holds no primitive, or that has rules of its own. `undefined` leaves it out. */
export type Show = (rule: FieldRule, record: Row, copy: Row) => unknown;

/** The fields that are shown of all the records which passed the same requirements. */
export class Layout {
  private passed: Layout | undefined = undefined;
  private failed: Layout | undefined = undefined;
  private last: RecordCopier | undefined = undefined;
  private copiers: Map<unknown, RecordCopier> | undefined = undefined;

  constructor(private readonly rules: readonly FieldRule[]) {}

  /** The layout for one record, given how all the records fared with each distinct requirement. */
  static of(layout: Layout, passes: readonly Passes[], record: number): Layout {
    for (let requirement = 0; requirement < passes.length; requirement++) {
      if (passes[requirement]![record]) layout = layout.passed ??= new Layout(layout.rules);
      else layout = layout.failed ??= layout.without(requirement);
    }
    return layout;
  }

  copy(record: Row, show: Show): Row {
    const prototype: unknown = Object.getPrototypeOf(record);
    if (this.last === undefined || this.last.prototype !== prototype) {
      this.last = this.copiers?.get(prototype) ?? new RecordCopier(prototype, this.rules, record, show);
      (this.copiers ??= new Map()).set(prototype, this.last);
    }
    return this.last.copy(record);
  }

  private without(requirement: number): Layout {
    return new Layout(this.rules.filter(({ index }) => index !== requirement));
  }
}

/** For the records of one class. It is fastest on those that have the same keys as the first, and right on any. */
class RecordCopier {
  private readonly standIn: object;
  /** Has the fields from the start, since an object that gets many one by one becomes a hash table. */
  private readonly blank: Row;
  /** The rules of the first record's own keys in their order, then the others. */
  private readonly ordered: readonly FieldRule[];
  private readonly enumerates: boolean;

  constructor(
    readonly prototype: unknown,
    rules: readonly FieldRule[],
    first: Row,
    private readonly show: Show,
  ) {
    const positions = new Map(Object.keys(first).map((name, position) => [name, position]));
    const positionOf = ({ name }: FieldRule): number => positions.get(name) ?? positions.size;
    const isHeld = ({ name }: FieldRule): boolean => (positions.has(name) ? first[name] !== undefined : name in first);
    this.standIn = standInFor(first);
    this.blank = Object.fromEntries(rules.filter(isHeld).map(({ name }) => [name, null]));
    this.ordered = [...rules].sort((a, b) => positionOf(a) - positionOf(b));
    this.enumerates = !isOrmRecord(first);
  }

  copy(record: Row): Row {
    const { ordered, standIn } = this;
    const copy = { ...this.blank };
    let next = 0;
    if (this.enumerates) {
      for (const name in record) {
        if (next === ordered.length) break;
        if (name === ordered[next]!.name) this.put(ordered[next++]!, record[name], record, copy);
      }
    }
    for (; next < ordered.length; next++) this.put(ordered[next]!, heldBy(record, ordered[next]!.name), record, copy);
    return standIn === Object.prototype ? copy : (Object.setPrototypeOf(copy, standIn) as Row);
  }

  private put(rule: FieldRule, held: unknown, record: Row, copy: Row): void {
    const isFinal = typeof held !== 'object' && typeof held !== 'function' && rule.holds !== 'records';
    const value = isFinal || held === null || held === undefined ? held : this.show(rule, record, copy);
    if (value === undefined) delete copy[rule.name];
    else copy[rule.name] = value;
  }
}
