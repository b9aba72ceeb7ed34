import { show } from './errors.js';

/** Longer words are cut, so that a huge one cannot make a suggestion slow. */
const LONGEST_COMPARED = 64;
const MOST_LISTED = 30;

/** Suggests the nearest of one or more names if it is like `word`, and lists them all unless `word` is a mere slip. */
export function suggest(word: string, known: readonly string[]): string {
  const best = nearest(word, known)!;
  const [typed, meant] = [comparable(word), comparable(best)];
  const edits = editDistance(typed, meant);
  const question = `Did you mean ${show(best)}?`;
  if (edits <= Math.max(meant.length / 3, 1)) return question;
  const isAlike = edits <= meant.length / 2 || typed.includes(meant) || meant.startsWith(typed);
  if (!isAlike) return listChoices(known);
  return known.length === 1 ? question : `${question} ${listChoices(known)}`;
}

export function listChoices(known: readonly string[]): string {
  return `The choices are ${known.slice(0, MOST_LISTED).map(show).join(', ')}${known.length > MOST_LISTED ? ' and more' : ''}.`;
}

/** The known name that takes the fewest edits to reach from `word`, ignoring case. */
export function nearest(word: string, known: Iterable<string>): string | undefined {
  const typed = comparable(word);
  let best: string | undefined;
  let fewestEdits = Infinity;
  for (const name of known) {
    const edits = editDistance(typed, comparable(name));
    if (edits < fewestEdits) [best, fewestEdits] = [name, edits];
  }
  return best;
}

function comparable(word: string): string {
  return word.slice(0, LONGEST_COMPARED).toLowerCase();
}

/** Counts a swap of neighbours as one edit, since it is the commonest slip. */
function editDistance(from: string, to: string): number {
  const rows = [Array.from({ length: to.length + 1 }, (_, column) => column)];
  for (let i = 1; i <= from.length; i++) {
    const row = [i];
    for (let j = 1; j <= to.length; j++) {
      const replaced = rows[i - 1][j - 1] + (from[i - 1] === to[j - 1] ? 0 : 1);
      const swappable = i > 1 && j > 1 && from[i - 1] === to[j - 2] && from[i - 2] === to[j - 1];
      row.push(Math.min(replaced, rows[i - 1][j] + 1, row[j - 1] + 1, swappable ? rows[i - 2][j - 2] + 1 : Infinity));
    }
    rows.push(row);
  }
  return rows[from.length][to.length];
}
