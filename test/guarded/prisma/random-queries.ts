// Makes rows, callers and queries for the wiki.
import fc from 'fast-check';
import { HIDEABLE, MODELS, rulesFor, WRITES } from './wiki.js';

const TEXTS = ['a', 'ab', 'b', 'ba'];

export class Dice {
  /** The fields that a query sorts, groups or sums by, as in `Page.cost`, and the relations that it sorts through. */
  sorted: string[] = [];

  constructor(
    private readonly next: fc.GeneratorValue,
    private readonly Prisma: any,
  ) {}

  below = (limit: number): number => this.next(fc.nat, { max: 2 ** 30 }) % limit;
  oneOf = <T>(options: readonly T[]): T => options[this.below(options.length)];
  sometimes = (oneIn: number, make: () => object): object => (this.below(oneIn) === 0 ? make() : {});
  several = <T>(most: number, make: () => T): T[] => Array.from({ length: this.below(most + 1) }, make);
  id = (): number => 1 + this.below(5);

  rows(): Record<string, any[]> {
    const { oneOf } = this;
    const table = (more: (id: number) => object = () => ({})) =>
      [1, 2, 3, 4, 5].map((id) => ({
        id,
        level: oneOf([0, 1, 2, null]),
        ownerId: oneOf([1, 2, null]),
        text: oneOf([...TEXTS, null]),
        ...more(id),
      }));
    const meta = () => oneOf([null, 'null', '{"a":1}', '{"a":2}']);
    return {
      Space: table(),
      Person: table(),
      Tag: table(),
      Page: table(() => ({
        cost: oneOf([0, 1, 2, 3, null]),
        secret: oneOf([...TEXTS, null]),
        meta: meta(),
        spaceId: 1 + this.below(3),
        reviewerId: oneOf([1, 2, 3, null]),
      })),
      Note: [1, 2, 3].flatMap((pageId) => table(() => ({ pageId })).slice(pageId)),
      Cover: table((id) => ({ pageId: oneOf([id, id, null]) })),
      _PageToTag: [1, 2, 3, 4].flatMap((A) => [1, 2, 3, 4].filter(() => this.below(2)).map((B) => ({ A, B }))),
    };
  }

  /** One place in `oneIn` has another rule than anyone. */
  user(oneIn = 2) {
    const places = [...Object.keys(MODELS), ...HIDEABLE, ...WRITES];
    return {
      id: this.oneOf([1, 2]),
      picks: Object.fromEntries(
        places.map((place) => [place, this.below(oneIn) ? 0 : this.below(rulesFor(place).length)]),
      ),
    };
  }

  read(model: string): [string, object] {
    const { oneOf, sometimes } = this;
    this.sorted = [];
    const numbers = () => ({ [this.sortedBy(model, ['level', 'cost', 'spaceId'])]: true });
    const where = sometimes(1, () => ({ where: this.where(model, 2) }));
    switch (this.below(7)) {
      case 0:
        return [
          oneOf(['findUnique', 'findUniqueOrThrow']),
          {
            where: { ...sometimes(3, () => ({ AND: this.where(model, 1) })), ...this.unique(model) },
            ...this.selection(model, 2),
          },
        ];
      case 1:
        return [
          'count',
          { ...where, ...sometimes(2, () => ({ select: { _all: true, [this.sortedBy(model)]: true } })) },
        ];
      case 2:
        return [
          'aggregate',
          { ...this.page(model, 1), _count: true, [oneOf(['_sum', '_min', '_max', '_avg'])]: numbers() },
        ];
      case 3: {
        const by = this.sortedBy(model);
        const having = () => ({
          having: oneOf([
            () => ({ NOT: { [by]: this.filter(model, by) } }),
            () => ({ level: { _sum: { gte: 1, not: { equals: 2 } } } }),
          ])(),
        });
        return [
          'groupBy',
          {
            ...where,
            by: [by],
            orderBy: { [by]: 'asc' },
            _count: { _all: true },
            _sum: numbers(),
            ...sometimes(2, having),
          },
        ];
      }
      default:
        return [
          oneOf(['findMany', 'findMany', 'findFirst', 'findFirstOrThrow']),
          {
            ...this.page(model, 2),
            ...sometimes(6, () => ({ distinct: [this.sortedBy(model)] })),
            ...this.selection(model, 2),
          },
        ];
    }
  }

  unique(model: string): object {
    return model === 'Note' ? { pageId_id: { pageId: 1 + this.below(3), id: this.id() } } : { id: this.id() };
  }

  where(model: string, depth: number): object {
    const { columns, relations } = MODELS[model];
    const inner = (of = model) => this.where(of, depth - 1);
    const part = (): [string, unknown] => {
      const kind = depth === 0 ? 0 : this.below(4);
      if (kind === 1) return [this.oneOf(['AND', 'OR', 'NOT', 'NOT']), this.several(2, inner)];
      const column = this.oneOf(columns);
      if (kind === 0) return [column, this.filter(model, column)];
      const [field, [target, count]] = this.oneOf(Object.entries(relations));
      if (count === 'many') return [field, { [this.oneOf(['some', 'every', 'none'])]: inner(target) }];
      const empty = count === 'optional' ? [() => null, () => ({ isNot: null })] : [];
      return [
        field,
        this.oneOf<() => unknown>([
          () => inner(target),
          () => ({ is: inner(target) }),
          () => ({ isNot: inner(target) }),
          ...empty,
        ])(),
      ];
    };
    return Object.fromEntries(Array.from({ length: this.oneOf([0, 1, 1, 1, 1, 2]) }, part));
  }

  private filter(model: string, column: string): unknown {
    const { oneOf, Prisma } = this;
    if (column === 'meta')
      return { [oneOf(['equals', 'not'])]: oneOf([Prisma.DbNull, Prisma.JsonNull, Prisma.AnyNull, { a: 1 }]) };
    const isText = column === 'text' || column === 'secret';
    const value = () => (isText ? oneOf(TEXTS) : this.below(4));
    const isRequired = ['id', 'spaceId'].includes(column) || `${model}.${column}` === 'Note.pageId';
    const maybeNull = () => (!isRequired && this.below(3) === 0 ? null : value());
    const test = (depth: number): object =>
      oneOf<() => object>([
        () => ({ equals: maybeNull() }),
        () => ({
          not: depth > 0 && this.below(2) ? { ...test(depth - 1), ...this.sometimes(3, () => test(0)) } : maybeNull(),
        }),
        () => ({ [oneOf(['in', 'notIn'])]: this.several(2, value) }),
        () => ({ [oneOf(isText ? ['contains', 'startsWith', 'endsWith'] : ['lt', 'gte'])]: value() }),
        () => ({ gt: oneOf([undefined, value()]) }),
      ])();
    if (!isText && model === 'Page' && this.below(8) === 0) return { lte: { field: oneOf(['cost', 'level']) } };
    return this.below(4) === 0 ? maybeNull() : { ...test(2), ...this.sometimes(4, () => test(0)) };
  }

  private sortedBy(model: string, among?: string[]): string {
    const field = this.oneOf(
      MODELS[model].columns.filter((column) => column !== 'meta' && (among?.includes(column) ?? true)),
    );
    this.sorted.push(`${model}.${field}`);
    return field;
  }

  private page(model: string, depth: number): object {
    const { oneOf, sometimes } = this;
    const direction = () => oneOf(['asc', 'desc']);
    const through = (): object => {
      const [field, [target, count]] = oneOf(Object.entries(MODELS[model].relations));
      this.sorted.push('through a relation');
      return { [field]: count === 'many' ? { _count: direction() } : { [this.sortedBy(target)]: direction() } };
    };
    const first = this.below(3) ? [] : [this.below(4) ? { [this.sortedBy(model)]: direction() } : through()];
    return {
      where: this.where(model, depth),
      orderBy: [...first, ...(model === 'Note' ? [{ pageId: 'asc' }] : []), { id: direction() }],
      ...sometimes(3, () => ({ take: oneOf([1, 2, 3, -2]) })),
      ...sometimes(5, () => ({ skip: 1 })),
      ...sometimes(5, () => ({ cursor: this.unique(model) })),
    };
  }

  private selection(model: string, depth: number): object {
    const { columns, relations } = MODELS[model];
    const included = () => {
      const [field, [target, count]] = this.oneOf(Object.entries(relations));
      const where = () => ({ where: this.where(target, 1) });
      if (count === 'many' && this.below(3) === 0)
        return ['_count', { select: { [field]: this.below(2) ? true : where() } }];
      const rows = count === 'many' ? this.page(target, 1) : count === 'optional' ? this.sometimes(3, where) : {};
      return [field, { ...rows, ...this.selection(target, depth - 1) }];
    };
    const include = Object.fromEntries(depth > 0 ? this.several(2, included) : []);
    if (this.below(3)) return { include, ...this.sometimes(4, () => ({ omit: { [this.oneOf(columns)]: true } })) };
    return { select: { [this.oneOf(columns)]: true, [this.oneOf(columns)]: true, ...include } };
  }

  write(): [string, string, object] {
    const { oneOf, sometimes, id } = this;
    const model = oneOf(['Page', 'Page', 'Page', 'Space', 'Person', 'Cover', 'Note']);
    const changes = (of = model) => ({
      text: oneOf(TEXTS),
      ...sometimes(3, () => ({ level: oneOf([0, 2, { set: null }, { increment: 1 }]) })),
      ...(of === 'Page'
        ? sometimes(3, () =>
            oneOf([
              { cost: { multiply: 2 } },
              { meta: this.Prisma.DbNull },
              { meta: this.Prisma.JsonNull },
              { meta: { a: 3 } },
            ]),
          )
        : {}),
    });
    const fresh = () => ({ id: 4 + this.below(20), level: oneOf([0, 2]), ownerId: oneOf([1, 2]) });
    const created = (of: string, parent?: string) => ({
      ...fresh(),
      ...(of === 'Page' && parent !== 'Space' ? { space: { connect: { id: id() } } } : {}),
      ...(of === 'Note' && parent !== 'Page' ? { page: { connect: { id: id() } } } : {}),
    });
    const nested = (isNew: boolean) => {
      const [field, [target, count]] = oneOf(Object.entries(MODELS[model].relations));
      const [where, create, data] = [this.unique(target), created(target, model), changes(target)];
      const simple = { level: oneOf([0, 1, { not: 2 }]) };
      const options: object[] = [{ create }];
      // A note's page is part of its key, and one page has one cover.
      const isMovable = target !== 'Note' && (model !== 'Note' || isNew) && (model !== 'Cover' || target !== 'Page');
      if (isMovable) options.push({ connect: where }, { connectOrCreate: { where, create } });
      if (field === 'notes') options.push({ createMany: { data: [create] } });
      if (!isNew && count === 'many') {
        options.push(
          { update: { where, data } },
          { delete: where },
          { deleteMany: simple, create },
          { updateMany: { where: simple, data } },
          { upsert: { where, create, update: data } },
        );
        if (['tags', 'reviews'].includes(field))
          options.push({ set: this.several(2, () => this.unique(target)) }, { disconnect: where });
      } else if (!isNew) {
        if (model === 'Note') options.shift();
        options.push({ update: data }, { update: { where: simple, data } }, { upsert: { create, update: data } });
        if (count === 'optional') options.push({ disconnect: true }, { disconnect: simple }, { delete: true });
      }
      return { [field]: oneOf(options) };
    };
    const [unique, where] = [{ ...this.unique(model), ...sometimes(4, () => ({ level: 1 })) }, this.where(model, 1)];
    const flat = () => ({ ...fresh(), ...{ Page: { spaceId: id() }, Note: { pageId: id() } }[model] });
    const [operation, args] = oneOf<() => [string, object]>([
      () => ['create', { data: { ...created(model), ...nested(true) } }],
      () => ['createMany', { data: [flat(), flat()] }],
      () => ['update', { where: unique, data: changes() }],
      ...Array(4).fill(() => ['update', { where: unique, data: { ...sometimes(2, changes), ...nested(false) } }]),
      () => ['updateMany', { where, data: changes() }],
      () => ['upsert', { where: unique, create: created(model), update: changes() }],
      () => ['delete', { where: unique }],
      () => ['deleteMany', { where }],
    ])();
    return [model, operation, args];
  }
}

/** Puts a model's own field references in place of `{ field }`. */
export function withReferences(args: any, fields: any): any {
  if (Array.isArray(args)) return args.map((item) => withReferences(item, fields));
  if (args?.constructor !== Object) return args;
  return args.field
    ? fields[args.field]
    : Object.fromEntries(Object.entries(args).map(([key, value]) => [key, withReferences(value, fields)]));
}
