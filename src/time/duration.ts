import { PolyrhythmError, show } from '../base/errors.js';

/** Milliseconds, or text with a unit: `'250us'`, `'1h30m'`, `'5 minutes'`, `'60Hz'`. */
export type Duration = number | string;

/** Milliseconds as a fraction, so that `k × numerator / denominator` lands exactly on a grid such as 60 Hz. */
export interface ExactDuration {
  readonly numerator: number;
  readonly denominator: number;
}

type Fraction = readonly [numerator: bigint, denominator: bigint];

const NS_PER_MS = 1_000_000n;
const NS_PER_UNIT = unitTable([
  [1n, 'ns nanosecond nanoseconds'],
  [1_000n, 'us µs μs microsecond microseconds'],
  [NS_PER_MS, 'ms msec msecs millisecond milliseconds'],
  [1_000n * NS_PER_MS, 's sec secs second seconds'],
  [60_000n * NS_PER_MS, 'm min mins minute minutes'],
  [3_600_000n * NS_PER_MS, 'h hr hrs hour hours'],
  [86_400_000n * NS_PER_MS, 'd day days'],
]);
const HZ_PER_UNIT = unitTable([
  [1n, 'hz hertz fps'],
  [1_000n, 'khz kilohertz'],
]);
const LONGEST_TEXT = 100;
const TERM = /\s*(\d+(?:\.\d+)?|\.\d+)\s*(\p{L}*)\s*/uy;

/** A finite duration of zero or more, in milliseconds. `what` names it in the error. */
export function toMs(what: string, duration: unknown): number {
  if (typeof duration === 'number' && duration >= 0 && duration < Infinity) return duration;
  const { numerator, denominator } = toExact(what, duration);
  return numerator / denominator;
}

/** As `toMs`, for a limit that may be left out or be `Infinity`: both mean none. */
export function toLimitMs(what: string, duration: unknown): number {
  return duration === undefined || duration === Infinity ? Infinity : toMs(what, duration);
}

export function toExact(what: string, duration: unknown): ExactDuration {
  if (typeof duration === 'string') return reduce(parse(what, duration));
  if (typeof duration !== 'number' || !(duration >= 0 && duration < Infinity)) {
    throw invalid(what, duration, `Give milliseconds as a finite number of 0 or more, or text such as "250ms".`);
  }
  // 0.1 means a tenth, not the double nearest to it.
  const ns = Math.round(duration * 1e6);
  const isWholeNs = !Number.isInteger(duration) && Number.isSafeInteger(ns) && ns / 1e6 === duration;
  return isWholeNs ? reduce([BigInt(ns), NS_PER_MS]) : { numerator: duration, denominator: 1 };
}

/** For people: three significant digits in the largest unit that fits, up to seconds. */
export function formatMs(ms: number): string {
  if (ms === 0 || !Number.isFinite(ms)) return ms === 0 ? '0ms' : String(ms);
  const size = Math.abs(ms);
  if (size >= 100_000) return `${Math.round(ms / 1000)}s`;
  const [scale, unit] = size >= 1000 ? [1e-3, 's'] : size >= 1 ? [1, 'ms'] : size >= 1e-3 ? [1e3, 'µs'] : [1e6, 'ns'];
  return `${Number((ms * scale).toPrecision(3))}${unit}`;
}

function parse(what: string, text: string): Fraction {
  if (text.length > LONGEST_TEXT) throw invalid(what, text, `Keep it within ${LONGEST_TEXT} characters.`);
  let [numerator, denominator] = [0n, 1n];
  TERM.lastIndex = 0;
  do {
    const term = TERM.exec(text);
    if (!term) throw invalid(what, text, 'Write a number of 0 or more and a unit, such as "1.5s" or "1h30m".');
    const [termNumerator, termDenominator] = termInMs(what, text, term);
    numerator = numerator * termDenominator + termNumerator * denominator;
    denominator *= termDenominator;
  } while (TERM.lastIndex < text.length);
  return [numerator, denominator];
}

function termInMs(what: string, text: string, [term, digits, unit]: RegExpExecArray): Fraction {
  const [whole, decimals = ''] = digits.split('.');
  const [amount, scale] = [BigInt(whole + decimals), 10n ** BigInt(decimals.length)];
  if (unit === 'M') throw invalid(what, text, 'Write "m" for minutes; months have no fixed length.');
  const ns = NS_PER_UNIT.get(unit.toLowerCase());
  if (ns !== undefined) return [amount * ns, scale * NS_PER_MS];
  const hz = HZ_PER_UNIT.get(unit.toLowerCase());
  if (hz === undefined) throw invalid(what, text, unitAdvice(text, digits, unit));
  if (term !== text || amount === 0n) throw invalid(what, text, 'A rate stands alone and is above 0, such as "60Hz".');
  return [1000n * scale, amount * hz];
}

function unitAdvice(text: string, digits: string, unit: string): string {
  if (/\d,\d/.test(text)) return 'A comma could mark decimals or thousands: write "1.5s" or "1500ms".';
  if (unit === '') return `Add a unit, such as "${digits}ms" or "${digits}s".`;
  return `${show(unit)} is not a unit: use ns, us, ms, s, m, h, d, Hz, kHz or fps.`;
}

function reduce([numerator, denominator]: Fraction): ExactDuration {
  let [divisor, rest] = [denominator, numerator];
  while (rest !== 0n) [divisor, rest] = [rest, divisor % rest];
  return { numerator: Number(numerator / divisor), denominator: Number(denominator / divisor) };
}

function unitTable(rows: readonly [size: bigint, names: string][]): Map<string, bigint> {
  return new Map(rows.flatMap(([size, names]) => names.split(' ').map((name) => [name, size])));
}

function invalid(what: string, duration: unknown, advice: string): PolyrhythmError {
  return new PolyrhythmError(
    'ERR_INVALID_DURATION',
    `${what} is ${show(duration)}, which is not a duration. ${advice}`,
  );
}
