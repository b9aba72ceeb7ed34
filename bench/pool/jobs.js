export const FACTOR = 1664525;

export function add({ a, b }) {
  return a + b;
}

/** A fixed amount of arithmetic, so that a thread which loses its core takes longer. */
export function work({ id, rounds }) {
  const factor = FACTOR;
  let state = id | 1;
  for (let round = 0; round < rounds; round++) state = Math.imul(state, factor);
  return { id, state };
}

export function ends(bytes) {
  return bytes[0] + bytes.at(-1) + bytes.length;
}
