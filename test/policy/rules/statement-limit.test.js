import { parse, ruleTable } from './table.js';

ruleTable('statement-limit', {
  valid: [parse('SELECT $1')],
  invalid: [
    [
      { ...parse("▸SELECT 'secret'"), exceeded: 'limits.named_statements, which is 2' },
      /have reached limits.named_statements, which is 2\n/,
    ],
  ],
});
