#!/usr/bin/env node
import { Command, type CommanderError } from 'commander';
import { manifest } from '../manifest.js';
import type { ReportFlags } from './report.js';
import type { CheckFlags } from './check.js';
import type { LearnFlags } from './learn.js';
import { sayError } from './output.js';
import type { RunFlags } from './run.js';
import type { ServeFlags } from './serve.js';
import type { ValidateFlags } from './validate.js';

// Stack traces then name lines of the TypeScript source. That holds for the modules that load from here on, which are
// all of each command's, and for worker processes, which inherit execArgv.
process.setSourceMapsEnabled(true);
process.execArgv.push('--enable-source-maps');

const examples = (...lines: string[]) => `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`;

/** Collects the values of an option that may be repeated. */
const repeated = (value: string, earlier: string[] = []) => [...earlier, value];

/** For a command whose status 1 is a finding, which a mistyped flag must not look like. */
const exitWith2 = ({ exitCode }: CommanderError) => process.exit(exitCode === 0 ? 0 : 2);

const program = new Command('bindguard')
  .description(manifest.description)
  .version(manifest.version)
  .showHelpAfterError('(add --help for usage)')
  .addHelpText(
    'after',
    examples(
      'bindguard demo',
      'bindguard run --upstream postgres://db:5432 -- ./mvnw verify',
      'bindguard serve --upstream postgres://db:5432 --mode block',
      'bindguard help serve',
    ),
  );

/** A command that runs the proxy. Defaults stay out of commander, where they would beat the file and the variables. */
const proxyCommand = (name: string) =>
  program
    .command(name)
    .option('-c, --config <file>', 'configuration file, YAML or JSON')
    .option('--upstream <url>', 'the PostgreSQL server, as postgres://host:port')
    .option('--listen <host:port>', 'where clients connect (default: 127.0.0.1:6433)')
    .option('--admin <host:port>', 'where metrics, probes and the page are served (default: 127.0.0.1:9433)')
    .option('--mode <mode>', 'warn, block, rewrite or off (default: warn)');

/** A command that reads the statistics of running proxies. */
const adminCommand = (name: string): Command =>
  program
    .command(name)
    .option(
      '--admin <host:port>',
      'the admin address of a proxy; repeat it for replicas (default: 127.0.0.1:9433)',
      repeated,
    )
    .option('--token-file <file>', 'a file that holds the admin token; or set BINDGUARD_ADMIN_TOKEN');

/** The options of a command that writes an allowlist. */
const withLearnOptions = (command: Command) =>
  command
    .option(
      '--accept-constants',
      'also list literals that were seen in few calls, with their values; not for real data',
    )
    .option('--accept-debt', 'also add statements whose literals vary or are undecided, without their values')
    .option('--include-ddl', 'also add one-off DDL that drops or alters something')
    .option('--include-refused', 'also add statements that failed only because bindguard refused them')
    .option('--dry-run', 'say what would be added, and write nothing')
    .option('--verbose', 'print every statement, instead of a summary');

// Each command is imported when it runs, so that --help does not wait for the parser.
proxyCommand('serve')
  .summary('run the proxy')
  .description('Run the proxy. Flags beat BINDGUARD_* variables, which beat the file. SIGHUP reloads; SIGTERM drains.')
  .option('--workers <count>', 'processes that serve connections (default: 1)')
  .addHelpText(
    'after',
    examples(
      'bindguard serve --upstream postgres://db:5432',
      'bindguard serve --upstream "postgres://db?sslmode=verify-full" --mode rewrite',
      'BINDGUARD_LOG_LEVEL=debug bindguard serve --config /etc/bindguard/bindguard.yaml',
    ),
  )
  .action(async (flags: ServeFlags) => (await import('./serve.js')).serve(flags));

proxyCommand('validate')
  .summary('check a configuration and try its upstream, before a deploy')
  .description(
    'Read the configuration and its files as serve would, and try the server without logging in. ' +
      'Exits with 0 if all is well, 1 for a mistake in the configuration, and 2 if the server cannot be reached.',
  )
  .option('--workers <count>', 'processes that serve connections (default: 1)')
  .option('--offline', 'do not try the server')
  .addHelpText(
    'after',
    examples(
      'bindguard validate --config bindguard.yaml',
      'bindguard validate --config bindguard.yaml --offline',
      'bindguard validate --upstream "$DATABASE_URL"',
    ),
  )
  .action(async (flags: ValidateFlags) => (await import('./validate.js')).validate(flags));

proxyCommand('demo')
  .summary('try it in front of a throwaway PostgreSQL with sample data')
  .description('Run the proxy in front of a throwaway PostgreSQL with sample data, or with --upstream your own.')
  .addHelpText(
    'after',
    examples('bindguard demo', 'bindguard demo --mode block', 'bindguard demo --upstream postgres://db:5432'),
  )
  .action(async (flags: ServeFlags) => (await import('./demo.js')).demo(flags));

withLearnOptions(
  program
    .command('run')
    .option('--upstream <url>', 'the PostgreSQL server, as postgres://host:port')
    .option('-c, --config <file>', 'configuration file; its addresses, tls and state are not used')
    .option('--mode <mode>', 'warn, block or rewrite (default: warn)')
    .option('--allowlist <file>', 'accept what this allowlist accepts')
    .option('--limit <count>', 'how many statements to list, or all (default: 20, and all in JSON)')
    .option('--json', "print JSON on standard output, and send the command's output to standard error")
    .option('--json-file <file>', 'also write the JSON to this file')
    .option('--log <file>', "add the proxy's log to this file")
    .option('-o, --output <file>', 'write or add to this allowlist, as learn does'),
)
  .summary('run a command, such as a test suite, through a proxy of its own, and judge its SQL')
  .description(
    'Run a command with PGHOST, PGPORT, DATABASE_URL and SPRING_DATASOURCE_URL pointed at a proxy, and list what it found. ' +
      "Exits with the command's status if that is not 0; else with 1 for a statement to mend, 2 if no statement came, or 0.",
  )
  .usage('[options] -- <command...>')
  .argument('[command...]', 'the command and its arguments')
  .addHelpText(
    'after',
    examples(
      'bindguard run --upstream postgres://localhost:5432 -- ./mvnw verify',
      'bindguard run --upstream postgres://localhost:5432 -o allowlist.yaml --accept-constants --accept-debt -- npm test',
      'bindguard run --upstream postgres://localhost:5432 --allowlist allowlist.yaml --json-file findings.json -- pytest',
    ),
  )
  .exitOverride(exitWith2)
  .action(async (command: string[], flags: RunFlags) => (await import('./run.js')).run(command, flags));

adminCommand('report')
  .summary('list the worst statements that a running proxy has seen')
  .description('List the statements that break a rule, those with a varying literal first. No value is shown.')
  .option('--limit <count>', 'how many to list, or all (default: 20, and all with --json)')
  .option('--json', 'print JSON, for scripts')
  .option('--application <name>', 'only statements that this application sent; may be repeated', repeated)
  .option(
    '--verdict <verdict>',
    'only varying, faulty, undecided, constant, unlisted or clean; may be repeated',
    repeated,
  )
  .option('--fingerprint <digits>', 'only the statement whose fingerprint starts so; may be repeated', repeated)
  .option('--since <time>', 'only statements that were sent within this time, such as 30m or 7d')
  .option('--gate', 'exit with 1 for a statement to mend, and 2 if no statement came or a proxy cannot be read')
  .addHelpText(
    'after',
    examples(
      'bindguard report',
      'bindguard report --gate --application billing',
      'bindguard report --admin 10.0.0.5:9433 --admin 10.0.0.6:9433 --token-file token',
    ),
  )
  .action(async (flags: ReportFlags) => (await import('./report.js')).report(flags));

withLearnOptions(adminCommand('learn').requiredOption('-o, --output <file>', 'the allowlist to write or to add to'))
  .summary('write or update an allowlist from observed traffic')
  .description(
    'Add the constants and statements that running proxies have seen to an allowlist. What is there stays, and a version 1 file becomes version 2.',
  )
  .addHelpText(
    'after',
    examples(
      'bindguard learn --output allowlist.yaml',
      'bindguard learn --output allowlist.yaml --accept-constants --accept-debt',
      'bindguard learn --admin a:9433 --admin b:9433 -o allowlist.yaml',
    ),
  )
  .action(async (flags: LearnFlags) => (await import('./learn.js')).learn(flags));

program
  .command('check')
  .summary('apply the rules to SQL, Java and mapping files, without a database')
  .description('Apply the rules to source files. Exits with 0 if clean, 1 for violations and 2 for unreadable input.')
  .argument('[paths...]', 'folders, or files of SQL, Java, properties or XML mappings; - is standard input')
  .option('--allowlist <file>', 'accept the literals that this allowlist accepts')
  .option('--unlisted', 'also report SQL statements that the allowlist lacks')
  .option('--mybatis-constant <name>', 'accept ${name}, which the configuration sets; may be repeated', repeated)
  .option('--ignore <rule>', 'leave a rule out; may be repeated', repeated)
  .option('--json', 'print the result as JSON')
  .option('--sarif', 'print the result as SARIF, for code scanning')
  .addHelpText(
    'after',
    examples(
      'bindguard check src/main',
      'bindguard check --sarif . > bindguard.sarif',
      'bindguard check --json - < report.sql',
    ),
  )
  .exitOverride(exitWith2)
  .action(async (paths: string[], flags: CheckFlags) => (await import('./check.js')).check(paths, flags));

try {
  await program.parseAsync();
} catch (error) {
  await sayError(error);
  process.exit(1);
}
