import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from '../support/program.js';

export const readProjectFile = (path) => readFileSync(join(projectRoot, path), 'utf8');

export const PAGES = [
  'README.md',
  ...readdirSync(join(projectRoot, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

/** The fenced blocks of a page in these languages, each with the line that it starts on. */
export function blocksOf(page, languages) {
  const text = readProjectFile(page);
  return [...text.matchAll(/^ *```(\w*)\n(.*?)^ *```$/gms)]
    .filter(([, language]) => languages.includes(language))
    .map(({ 1: language, 2: code, index }) => ({ language, code, line: text.slice(0, index).split('\n').length }));
}
