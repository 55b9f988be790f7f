import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

export default defineConfig(
  { ignores: ['dist', '.tap', 'test/clients/.build'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { '@typescript-eslint/explicit-module-boundary-types': 'error' },
  },
  { files: ['src/session/**/*.ts'], rules: { complexity: ['error', 20] } },
  {
    files: ['src/session/**/*.ts'],
    // These two own linked lists, and assign the fields of their nodes.
    ignores: ['src/session/base/request-queue.ts', 'src/session/statements/cache.ts'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector:
            "AssignmentExpression > MemberExpression.left[computed=false][object.type!='ThisExpression']:not([property.name='length'])",
          message: 'Only its owner assigns a field. Give the owner a method that says what has happened.',
        },
      ],
    },
  },
);
