import { expect, test } from 'vitest';
import { onVirtualClock, scheduleFile } from './support.js';

const LABEL = '“café” – 5 €';
const YAML = `version: 1\n# µ\ntier: precision\ntasks:\n  a:\n    every: 100ms\n    immediate: true\n    run: ./jobs.mjs#note\n    context:\n      label: ${LABEL}\n`;
const JSON_TEXT = `// A comment, with "quotes"
{
\t"version": 1, /* another
\t   */ "tier": "precision",
\t"x-note": "not // a comment, /* nor */ this",
\t"tasks": { "a": { "every": "100ms", "immediate": true, "run": ".\\/jobs.mjs#note", "context": { "label": "${LABEL}", }, }, },
} // The end`;

const utf16 = (text) => Buffer.from(text, 'utf16le');
const utf32 = (text) => Buffer.from(Uint32Array.from(text, (char) => char.codePointAt(0)).buffer);
const CODES_1252 = { '“': '\x93', '”': '\x94', '–': '\x96', '€': '\x80' };
const ENCODINGS = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a mark': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16LE with a mark': (text) => utf16(`\ufeff${text}`),
  'UTF-16BE with a mark': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16LE': utf16,
  'UTF-16BE': (text) => utf16(text).swap16(),
  'UTF-32LE with a mark': (text) => utf32(`\ufeff${text}`),
  'UTF-32BE': (text) => utf32(text).swap32(),
  'Windows-1252': (text) =>
    Buffer.from(
      text.replace(/[“”–€]/g, (char) => CODES_1252[char]),
      'latin1',
    ),
  CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
  CR: (text) => Buffer.from(text.replaceAll('\n', '\r')),
};

async function expectTheUsualMeaning(content, name) {
  const { clock, log, root } = await onVirtualClock(undefined, scheduleFile(content, name));
  await clock.advance(100);
  expect([root.tier, ...log]).toEqual(['precision', `${LABEL}@0`, `${LABEL}@100`]);
}

test.each(Object.keys(ENCODINGS))(
  'YAML, and JSON with comments and trailing commas, mean the same in %s',
  async (name) => {
    await expectTheUsualMeaning(ENCODINGS[name](YAML), 'schedule.yml');
    await expectTheUsualMeaning(ENCODINGS[name](JSON_TEXT), 'schedule.JSON');
  },
);

test('JSON is known without its extension', () => expectTheUsualMeaning(JSON_TEXT, 'schedule'));

test.each([
  ['100ms', '100 MS'],
  ['100ms', '0.1 seconds'],
  ['100ms', '100\u00a0ms'],
  ['100ms', '10 Hz'],
  ['precision', 'Precision'],
  ['precision', '" PRECISION "'],
  ['true', 'Yes'],
  ['true', '"TRUE"'],
  ['version: 1', 'version: "1"'],
  ['version: 1', '%YAML 1.1\n---\nversion: 1.0'],
  ['    every: 100ms', '    <<: [{ every: 100ms, immediate: false }, { every: 1s }]'],
  [LABEL, `${LABEL}\n...\n---`],
])('%j may be written %j', (usual, written) => expectTheUsualMeaning(YAML.replace(usual, written)));

test('a name that looks like a number stays as it was written, and a comment may follow a module', async () => {
  const { root, clock, log } = await onVirtualClock(`version: 1
name: 007
tasks:
  context: { every: 1s, run: jobs.mjs#note, priority: 01, dependsOn: [1.10], context: { label: b, name: 7 } }
  1.10:
    every: 1s
    run: jobs.mjs#note #first
`);
  await clock.advance('1s');
  expect([root.name, ...log]).toEqual(['007', 'note@1000', 'b@1000']);
});

test('only a bare << merges', async () => {
  const { clock, log } = await onVirtualClock({
    tasks: { a: { every: '1s', run: 'jobs.mjs#note', context: { '<<': { label: 'merged' } } } },
  });
  await clock.advance('1s');
  expect(log).toEqual(['note@1000']);
});
