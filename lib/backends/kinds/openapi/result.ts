import { Buffer } from "node:buffer";
import type { JsonObject } from "../../../base/json.ts";
import { essenceOf, isTextType } from "./media_types.ts";

/** The images that model APIs take. Any other is given as a resource. */
const IMAGE_TYPES = ["image/png", "image/jpeg", "image/gif", "image/webp"];

export interface ApiReply {
  readonly status: number;
  readonly contentType: string;
  readonly bytes: Uint8Array;
}

export function errorResult(text: string): JsonObject {
  return { content: [{ type: "text", text }], isError: true };
}

/** An API's reply as a tool's result. Text is not parsed, so its numbers keep their spelling. */
export function resultOf(reply: ApiReply, resourceUri: string): JsonObject {
  const { status, bytes } = reply;
  const text = bytes.length === 0 ? "" : textIn(reply);
  if (status >= 300 && status !== 304) {
    const note = status < 400 ? " (the gateway follows no redirects)" : "";
    return errorResult(`HTTP ${status}${note}${text ? `\n${text}` : ""}`);
  }
  if (text !== undefined) return { content: [{ type: "text", text: text || `HTTP ${status}` }] };
  const mimeType = essenceOf(reply.contentType) || "application/octet-stream";
  const data = Buffer.from(bytes).toString("base64");
  const content = IMAGE_TYPES.includes(mimeType)
    ? { type: "image", mimeType, data }
    : { type: "resource", resource: { uri: resourceUri, mimeType, blob: data } };
  return { content: [content] };
}

/** Gives `undefined` for what is not text, or not valid in its own encoding. */
function textIn({ contentType, bytes }: ApiReply): string | undefined {
  const type = essenceOf(contentType);
  const isBinaryType = /^(image|audio|video|font)\/|\/(octet-stream|pdf)$/.test(type);
  if (isBinaryType && !isTextType(type)) return undefined;
  const charset = /;\s*charset="?([\w-]+)/i.exec(contentType)?.[1] ?? "utf-8";
  try {
    const text = new TextDecoder(charset, { fatal: true }).decode(bytes);
    return isTextType(type) || !text.includes("\0") ? text : undefined;
  } catch {
    // Text with a stray byte is still more use to a model than base64.
    return isTextType(type) ? new TextDecoder().decode(bytes) : undefined;
  }
}
