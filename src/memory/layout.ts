/** Words that different threads write often are kept this far apart. Cores fetch 64-byte lines in pairs. */
export const enum Line {
  BYTES = 128,
  WORDS = 32,
}

export function roundUp(count: number, multiple: number): number {
  return Math.ceil(count / multiple) * multiple;
}
