export const FACTOR = 1664525;

export function add({ a, b }) {
  return a + b;
}

/** A fixed amount of arithmetic, so that a thread which loses its core takes longer. */
export function work({ id, rounds }) {
  return { id, state: multiply(id | 1, rounds) };
}

/** Apart, because Node 24 compiles a long loop before the code behind it has run, and then deoptimises on every call. */
function multiply(state, rounds) {
  const factor = FACTOR;
  for (let round = 0; round < rounds; round++) state = Math.imul(state, factor);
  return state;
}

export function ends(bytes) {
  return bytes[0] + bytes.at(-1) + bytes.length;
}
