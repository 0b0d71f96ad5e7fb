import fc from 'fast-check';
import { readJson, throughJson } from './support.js';

const { written, onlyRead } = readJson('./fixtures/version-1.json');
const cases: any[] = [...written, ...onlyRead];

const placesIn = (value): [any, string][] =>
  typeof value === 'object' && value !== null
    ? Object.keys(value).flatMap((key) => [[value, key] as [any, string], ...placesIn(value[key])])
    : [];
const known = placesIn(cases.map(({ rule }) => rule));
const key = fc.constantFrom(...new Set(known.map(([, name]) => name)), '__proto__', 'constructor');
const part = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.constantFrom(...known.map(([holder, name]) => holder[name])));
const edit = fc.tuple(fc.constantFrom('swap', 'swap', 'graft', 'drop', 'add', 'typo'), fc.nat(), fc.nat(), key, part);

/** A good rule after a few random edits, which gets much further into the reader than noise does. */
export const damaged = fc
  .tuple(fc.constantFrom(...cases), fc.array(edit, { maxLength: 3 }))
  .map(([{ rule }, edits]) => {
    const copy = throughJson(rule);
    for (const [how, where, choice, added, value] of edits) {
      const places = placesIn(copy).slice(1);
      const [holder, name] = places[where % places.length] ?? [copy, 'where'];
      const alike = known.filter(([, other]) => other === name).map(([source]) => source[name]);
      const text = String(JSON.stringify(holder[name])).slice(1, -1);
      const cut = choice % (text.length + 1);
      if (how === 'drop') delete holder[name];
      else if (how === 'add') Object.defineProperty(holder, added, { value: throughJson(value), enumerable: true });
      else if (how === 'typo') holder[name] = text.slice(0, cut) + '09-.Zf'[where % 6] + text.slice(cut + 1);
      else holder[name] = throughJson(how === 'swap' ? (alike[choice % alike.length] ?? value) : value);
      if (how === 'add') break;
    }
    return throughJson(copy);
  });
