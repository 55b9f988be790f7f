/**
 * Gets a shape from a parser thread to the main one. A message is rebuilt there in one go, item by item, which for a
 * large shape would hold up every connection. So typed arrays are moved, and long lists are rebuilt a little at a time.
 */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { deserialize, serialize } from 'node:v8';
import type { Shape } from './shape.js';
import { SlotTable } from './slot-table.js';

const CHUNK_ITEMS = 2000;
/** A smaller buffer is copied. It may be a constant of the thread, which must keep it. */
const MIN_MOVED_BYTES = 64 * 1024;
const TURN_MS = 5;

type Fields = Record<string, unknown>;

/** A shape without its key, which the main thread has, and with a stand-in for each long list and each table. */
export interface PackedShape {
  readonly fields: Fields;
  readonly byGrammar: readonly PackedShape[] | undefined;
}

const isRecord = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;

/** The buffers of the large typed arrays in a message, to be moved and not copied. */
export function buffersIn(message: unknown, found = new Set<ArrayBuffer>()): Set<ArrayBuffer> {
  if (isRecord(message) || Array.isArray(message)) for (const value of Object.values(message)) buffersIn(value, found);
  else if (ArrayBuffer.isView(message) && message.buffer.byteLength >= MIN_MOVED_BYTES)
    found.add(message.buffer as ArrayBuffer);
  return found;
}

function packValue(value: unknown, slots: number): unknown {
  if (value instanceof Map) {
    const table = new SlotTable();
    for (const [slot, offset] of value as Map<number, number>) table.add(slot, offset, slots);
    return packValue(table, slots);
  }
  if (value instanceof SlotTable) return { slotOffsets: value.offsets, size: value.size };
  if (Array.isArray(value) && value.length > CHUNK_ITEMS) {
    const length = Math.ceil(value.length / CHUNK_ITEMS);
    const chunks = Array.from({ length }, (_, at) => serialize(value.slice(at * CHUNK_ITEMS, (at + 1) * CHUNK_ITEMS)));
    return { chunks: Buffer.concat(chunks), sizes: chunks.map((chunk) => chunk.length) };
  }
  if (!isRecord(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, packValue(field, slots)]));
}

export function pack({ byGrammar, ...shape }: Shape): PackedShape {
  const packed = new Map([...new Set(byGrammar)].map((one) => [one, pack(one)]));
  return {
    fields: packValue({ ...shape, key: '' }, shape.marks.length) as Fields,
    byGrammar: byGrammar?.map((one) => packed.get(one)!),
  };
}

async function unpackList(chunks: Uint8Array, sizes: readonly number[]): Promise<unknown[]> {
  const items: unknown[] = [];
  let [start, turnEnd] = [0, 0];
  for (const size of sizes) {
    if (performance.now() > turnEnd) turnEnd = await nextTurn().then(() => performance.now() + TURN_MS);
    items.push(...(deserialize(chunks.subarray(start, (start += size))) as unknown[]));
  }
  return items;
}

async function unpackValue(value: Fields): Promise<unknown> {
  if ('slotOffsets' in value) return new SlotTable(value.slotOffsets as Int32Array, value.size as number);
  if ('chunks' in value) return unpackList(value.chunks as Uint8Array, value.sizes as number[]);
  for (const [name, field] of Object.entries(value)) if (isRecord(field)) value[name] = await unpackValue(field);
  return value;
}

export async function unpack({ fields, byGrammar }: PackedShape, key: string): Promise<Shape> {
  const shape = { ...((await unpackValue(fields)) as Shape), key };
  if (!byGrammar) return shape;
  const shapes = new Map<PackedShape, Shape>();
  for (const packed of new Set(byGrammar)) shapes.set(packed, await unpack(packed, key));
  return { ...shape, byGrammar: byGrammar.map((packed) => shapes.get(packed)!) };
}
