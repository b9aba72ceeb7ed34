import { defineConfig } from 'vitest/config';

const LONG_TESTS = 'test/**/*.long.test.ts';
const RELEASE_TESTS = 'test/**/*.release.test.ts';

export default defineConfig({
  test: {
    pool: 'forks',
    maxWorkers: 2,
    // Node loads the build itself, as it does for users and for the threads that the tests start.
    server: { deps: { external: [/\/dist\//] } },
    projects: [
      {
        extends: true,
        test: {
          name: 'quick',
          include: ['test/**/*.test.ts'],
          exclude: [LONG_TESTS, RELEASE_TESTS],
          testTimeout: 60_000,
        },
      },
      { extends: true, test: { name: 'long', include: [LONG_TESTS], testTimeout: 600_000 } },
      { extends: true, test: { name: 'release', include: [RELEASE_TESTS], testTimeout: 600_000 } },
    ],
  },
});
