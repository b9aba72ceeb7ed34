import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** A folder imports only from those before it. */
const LAYERS = [
  'base',
  'time',
  'schedule',
  'memory',
  'sync',
  'threads',
  'hierarchy',
  'scope',
  'scheduler',
  'pool',
  'metrics',
  'fleet',
  'config',
  'cli',
  'entries',
];
/** These make up `polyrhythm/core`, which runs on any JavaScript engine. */
const PORTABLE = ['base', 'schedule'];
/** These make up `polyrhythm/sync`, which loads nothing of the scheduler. */
const SCHEDULER_FREE = ['memory', 'sync'];

function importRules(layer, index) {
  const barred = [...LAYERS.slice(index + 1), ...(SCHEDULER_FREE.includes(layer) ? ['schedule'] : [])];
  const patterns = [
    {
      regex: `^(\\.\\./)+(${barred.join('|')})(/|\\.js$)`,
      message: `${layer}/ imports only from the layers below it.`,
    },
    ...(PORTABLE.includes(layer) ? [{ regex: '^node:', message: `${layer}/ runs on any engine.` }] : []),
  ];
  return { files: [`src/${layer}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

export default defineConfig(
  { ignores: ['dist', 'coverage', '**/*.broken.*'] },
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.cjs', '**/*.cts'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  { rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', varsIgnorePattern: '^_' }] } },
  {
    files: ['src/**', 'workers/**'],
    ignores: ['src/memory/atomics.ts'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'no-restricted-globals': ['error', { name: 'Atomics', message: 'Use memory/atomics.ts, the one door.' }],
      'no-restricted-syntax': [
        'error',
        {
          selector:
            'TSEnumMember:has(> .initializer MemberExpression, > MemberExpression) + TSEnumMember:not([initializer])',
          message: 'Give it a value: after one that comes from another file, esbuild makes it undefined.',
        },
      ],
    },
  },
  LAYERS.slice(0, -1).map(importRules),
);
