import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { HELP } from '../../src/cli/arguments.ts';
import { project, ROOT } from './support.ts';

test.each([['--help'], ['-h'], ['help'], ['serve', '--help']])(
  '%s prints the help',
  async (...args) => {
    expect(await project().run(args)).toEqual({ status: 0, stdout: `${HELP}\n`, stderr: '' });
  },
);

test('--version prints the version of the package', async () => {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  expect(await project().run(['--version'])).toEqual({
    status: 0,
    stdout: `${version}\n`,
    stderr: '',
  });
});

test.each([
  [[], 'No command was given'],
  [['sevre'], '"sevre" is not a command'],
  [['serve', '--wacth'], "Unknown option '--wacth'"],
  [['serve', '--check'], '"serve" does not take --check'],
  [['init', '--from-db'], "'--from-db <value>' argument missing"],
  [['init', 'postgresql://ann:hunter2@db/app'], '"init" got too many arguments'],
  [['triggers'], '"triggers" needs one of install, check, sql, remove'],
  [['schema', '--check', '--write'], 'Give --check or --write, not both'],
])('%j exits with 2 and says why', async (args, problem) => {
  const { status, stdout, stderr } = await project().run(args);
  expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
  expect(stderr).toContain(problem);
  expect(stderr).not.toContain('hunter2');
});
