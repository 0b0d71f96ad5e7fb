// Drivers read decimals, bigints and some times as strings, whose order as text is not always that of their values.
import { digitsOf, orderDigits } from './digits.js';

const NUMBER = /^-?\d+(\.\d+)?$/;
const INSTANT = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?)(\.\d+)? ?(?:Z|([-+]\d\d):?(\d\d)?)?)?$/;
const CLOCK = /^(-?)(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?$/;

/** What a string reads as, if it is a number, a date with or without a time, or a time of day. */
export function readingOf(text: string): 'number' | 'instant' | 'clock' | undefined {
  return NUMBER.test(text) ? 'number' : INSTANT.test(text) ? 'instant' : CLOCK.test(text) ? 'clock' : undefined;
}

/** The order of what two strings stand for; `undefined` or NaN unless they read alike. A time with no zone is in UTC. */
export function orderOfReadings(left: string, right: string): number | undefined {
  const reading = readingOf(left);
  if (reading === undefined || reading !== readingOf(right)) return undefined;
  if (reading === 'number') return orderDigits(digitsOf(left)!, digitsOf(right)!);
  if (reading === 'clock') return seconds(left) - seconds(right);
  const [[leftTime, leftRest], [rightTime, rightRest]] = [instant(left), instant(right)];
  return leftTime === rightTime ? leftRest - rightRest : leftTime - rightTime;
}

/** Whole seconds, and apart from them the fraction, which may be finer than a Date keeps. */
function instant(text: string): [number, number] {
  const [, day, time = '00:00', fraction = 0, hours = '+00', minutes = '00'] = INSTANT.exec(text)!;
  return [Date.parse(`${day}T${time}${hours}:${minutes}`), +fraction];
}

function seconds(text: string): number {
  const [, sign, hours, minutes, rest = 0] = CLOCK.exec(text)!;
  return (sign ? -1 : 1) * (+hours! * 3600 + +minutes! * 60 + +rest);
}
