import { Document, isSeq, visit } from 'yaml';
import { printable } from '../printable.js';

/** An item of `constants` or `statements`, without indentation and with its last line break. */
export function formatItem(item: { readonly sql: string }): string {
  const document = new Document([item]);
  visit(document, {
    Pair(_key, { value }) {
      if (isSeq(value)) value.flow = true;
    },
    Scalar(_key, scalar) {
      const text = String(scalar.value);
      // Only between double quotes can YAML escape what would mislead a reviewer or steer a terminal.
      if (printable(text) !== text) scalar.type = 'QUOTE_DOUBLE';
      else if (text === item.sql && (text.length > 100 || /[#:]|^['"]/.test(text))) scalar.type = 'BLOCK_FOLDED';
    },
  });
  const yaml = document.toString({ lineWidth: 116, flowCollectionPadding: false, doubleQuotedAsJSON: true });
  return yaml.split('\n').map(printable).join('\n');
}
