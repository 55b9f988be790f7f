import fs from 'node:fs';

export const readDoc = (name) => fs.readFileSync(new URL(`../../docs/${name}`, import.meta.url), 'utf8');

/** The fenced blocks of a Markdown text, as `{ language, text }`. */
export const codeBlocks = (markdown) =>
  [...markdown.matchAll(/^```(\w+)\n([^]*?)^```$/gm)].map(([, language, text]) => ({ language, text }));
