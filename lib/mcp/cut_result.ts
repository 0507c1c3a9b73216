import { Buffer } from "node:buffer";
import { isObject, type JsonObject, listOf } from "../base/json.ts";
import type { Outcome } from "./envelope.ts";

/** Places to cut a text, the best first. */
const BREAKS = ["\n", " ", ","];
/** A break is taken only if it keeps this much of what would fit. */
const MIN_KEPT = 0.8;
/** Even a tiny limit leaves this many bytes for content. */
const MIN_ROOM = 64;
const MARKER = "[REDACTED:";
const MAX_MARKER_LENGTH = 80;
/** How far to look back for the start of a character that has several code points. */
const MAX_GRAPHEME_LENGTH = 64;

export interface CutOptions {
  readonly maxBytes: number;
  /** Tells the model of the cut. It is sent whole, however small the limit. */
  readonly notice: string;
  readonly hasOutputSchema: boolean;
}

export function jsonBytes(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value));
}

/** The beginning of a text that takes at most `room` bytes within a JSON string. */
export function cutText(text: string, room: number): string {
  let [end, tooLong] = [0, Math.min(text.length, room) + 1];
  while (tooLong - end > 1) {
    const middle = (end + tooLong) >> 1;
    if (jsonBytes(text.slice(0, middle)) - 2 <= room) end = middle;
    else tooLong = middle;
  }
  if (end === text.length) return text;
  const atBreak = BREAKS.map((mark) => text.lastIndexOf(mark, end)).find((at) =>
    at >= end * MIN_KEPT
  );
  end = atBreak ?? graphemeStart(text, end);
  const marker = text.lastIndexOf(MARKER, end - 1);
  const isInMarker = marker !== -1 && end - marker < MAX_MARKER_LENGTH &&
    !text.slice(marker, end).includes("]");
  return text.slice(0, isInMarker ? marker : end);
}

function graphemeStart(text: string, at: number): number {
  const from = Math.max(0, at - MAX_GRAPHEME_LENGTH);
  const segments = new Intl.Segmenter().segment(text.slice(from, at + 2));
  return from + (segments.containing(at - from)?.index ?? 0);
}

/** As much of a content block as fits. Only text can be cut. */
function cutBlock(block: unknown, room: number): unknown {
  if (!isObject(block)) return undefined;
  const holder = block.type === "resource" ? block.resource : block;
  if (!isObject(holder) || typeof holder.text !== "string") return undefined;
  const withText = (text: string): JsonObject =>
    holder === block ? { ...block, text } : { ...block, resource: { ...holder, text } };
  const text = cutText(holder.text, room - jsonBytes(withText("")));
  return text === "" ? undefined : withText(text);
}

function cutContent(blocks: readonly unknown[], room: number): unknown[] {
  const kept: unknown[] = [];
  for (const block of blocks) {
    // Each block is followed by a comma.
    const bytes = jsonBytes(block) + 1;
    if (bytes <= room) {
      kept.push(block);
      room -= bytes;
      continue;
    }
    // An image that is too large is left out, and the text after it may still fit.
    const part = cutBlock(block, room - 1);
    if (part !== undefined) return [...kept, part];
    if (isObject(block) && block.type === "text") break;
  }
  return kept;
}

/** The room beside what must be sent. */
function roomBeside(required: unknown, maxBytes: number): number {
  return Math.max(maxBytes - jsonBytes(required), MIN_ROOM);
}

function cutResult(result: JsonObject, options: CutOptions): JsonObject {
  const { content, structuredContent, isError, resultType, ...others } = result;
  const notice = { type: "text", text: options.notice };
  const room = roomBeside({ resultType, isError: false, content: [notice] }, options.maxBytes);
  // A part of a value might break its schema, or pass for the whole. So each is kept or dropped.
  const kept: JsonObject = jsonBytes(others) <= room / 4 ? others : {};
  const keepsStructure = jsonBytes({ ...kept, structuredContent }) <= room;
  if (keepsStructure && structuredContent !== undefined) kept.structuredContent = structuredContent;
  const given = listOf(content);
  const blocks = given.length === 0 && !keepsStructure
    ? [{ type: "text", text: JSON.stringify(structuredContent) }]
    : given;
  return {
    ...kept,
    resultType,
    // Clients demand structured content of a tool that has an output schema, except in an error.
    isError: !keepsStructure && options.hasOutputSchema ? true : isError === true || undefined,
    content: [...cutContent(blocks, room - jsonBytes(kept)), notice],
  };
}

/** A tool's result or error, cut so that its JSON takes at most `maxBytes`. */
export function cutOutcome({ result, error, bytes }: Outcome, options: CutOptions): Outcome {
  if (result) return { result: cutResult(result, options), bytes };
  const notice = `\n${options.notice}`;
  const room = roomBeside({ code: error.code, message: notice }, options.maxBytes);
  return { error: { code: error.code, message: cutText(error.message, room) + notice }, bytes };
}
