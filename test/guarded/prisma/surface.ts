// Goes over what this version of Prisma has. A method or an option that it adds fails here until it is given a verdict.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ann } from '../../resources/tracker.js';
import type { Bed } from './bed.js';

const methodsOf = (object: any): string[] => {
  const names = new Set<string>();
  for (let level = object; level && level !== Object.prototype; level = Object.getPrototypeOf(level))
    for (const name of Object.getOwnPropertyNames(level)) names.add(name);
  return [...names].filter((name) => !/^(_|constructor)/.test(name) && typeof object[name] === 'function').sort();
};

async function isRefused(name: string, call: () => unknown): Promise<boolean> {
  try {
    await call();
    return false;
  } catch (error: any) {
    return (
      error.code === 'UNSUPPORTED_QUERY' &&
      (error.message.includes(`'${name}' in`) || error.message.includes(`${name}(), whose`))
    );
  }
}

export function surface(bed: Bed): void {
  const typesIn = (file: string) =>
    readFileSync(join(import.meta.dirname, `../../orm/prisma/generated/tracker-${bed.dialect}/client`, file), 'utf8');
  const keysOf = (source: string, type: string) => {
    const [body] = new RegExp(`^export type ${type}\\b.* = \\{\\n[^]*?^\\}`, 'm').exec(source)!;
    return Array.from(body.matchAll(/^ {2}(\w+)\??:/gm), ([, key]) => key);
  };
  const refusedOf = async (names: string[], call: (name: string) => unknown) => {
    const refused: string[] = [];
    for (const name of names) if (await isRefused(name, () => call(name))) refused.push(name);
    expect(names).not.toEqual([]);
    return refused;
  };

  describe("Prisma's surface", () => {
    it('has no method that is neither handled nor refused', async () => {
      const db = (await bed.boot()).as(ann);
      const handled = ['$connect', '$disconnect', '$extends', '$transaction'];
      const others = methodsOf(bed.prisma).filter((name) => !handled.includes(name));
      expect(others).toEqual(expect.arrayContaining(['$queryRaw', '$executeRawUnsafe', '$on']));
      expect(await refusedOf(others, (name) => db[name]('SELECT 1'))).toEqual(others);
      expect(await refusedOf(methodsOf(bed.prisma.task), (name) => db.task[name]({ unknown: 1 }))).toEqual([
        'aggregateRaw',
        'findRaw',
      ]);
    });

    it('understands every option of a query, a filter and a nested write', async () => {
      const db = (await bed.boot()).as(ann);
      const [task, project, common] = ['models/Task.ts', 'models/Project.ts', 'commonInputTypes.ts'].map(typesIn);
      for (const [, name] of task.matchAll(/^export type Task(\w+)Args\b/gm)) {
        const method = name[0].toLowerCase() + name.slice(1);
        if (typeof bed.prisma.task[method] !== 'function' || method === 'count') continue;
        const keys = keysOf(task, `Task${name}Args`);
        expect([method, await refusedOf([...keys, 'newer'], (key) => db.task[method]({ [key]: 0 }))]).toEqual([
          method,
          ['newer'],
        ]);
      }
      const filters = {
        title: 'StringFilter',
        id: 'IntFilter',
        dueAt: 'DateTimeNullableFilter',
        urgent: 'BoolFilter',
        cost: 'DecimalNullableFilter',
        settings: 'JsonNullableFilterBase',
      };
      for (const [field, type] of Object.entries(filters))
        expect(
          await refusedOf([...keysOf(common, type), 'newer'], (key) =>
            db.task.count({ where: { [field]: { [key]: 0 } } }),
          ),
        ).toEqual(['newer']);
      const writes = [
        ['task', 'cost', keysOf(task, 'NullableDecimalFieldUpdateOperationsInput')],
        ['task', 'project', keysOf(project, 'ProjectUpdateOneRequiredWithoutTasksNestedInput')],
        ['project', 'tasks', keysOf(task, 'TaskUpdateManyWithoutProjectNestedInput')],
      ] as const;
      for (const [model, field, keys] of writes)
        expect(
          await refusedOf([...keys, 'newer'], (key) =>
            db[model].update({ where: { id: 1 }, data: { [field]: { [key]: null } } }),
          ),
        ).toEqual(['newer']);
    });
  });
}
