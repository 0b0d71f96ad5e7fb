// Tells by its name whether a field is the foreign key of a relation, for where no lookup can say.

const KEY = /^(.+?)(?:Id|ID|_id|Uuid|UUID|_uuid|Fk|FK|_fk)$/;

export function keyAmong(names: readonly string[], relation: string): string | undefined {
  return names.find((name) => isKeyOf(name, relation));
}

export function isKeyOf(name: string, relation: string): boolean {
  const stem = KEY.exec(name)?.[1];
  return stem !== undefined && folded(stem) === folded(relation);
}

/** The same for `mainProject`, `MainProject` and `main_project`. */
function folded(name: string): string {
  return name.toLowerCase().replace(/(?<=[a-z\d])_/g, '');
}
