import { createParser, type EventSourceMessage } from "eventsource-parser";
import { type ByteLimit, type ChunkReader, tooLarge } from "../base/body.ts";

export const EVENT_STREAM = "text/event-stream";

export interface EventHandlers {
  /** The next chunk is not read until this settles, so a slow consumer slows the sender. */
  onEvent(event: EventSourceMessage): void | Promise<void>;
  onChunk?(): void;
  onId?(id: string): void;
  onRetry?(ms: number): void;
}

/** Reads server-sent events to the end of the stream. @throws {LimitError} if one is too large. */
export async function readEvents(
  body: { getReader(): ChunkReader },
  limit: ByteLimit,
  { onEvent, onChunk, onId, onRetry }: EventHandlers,
): Promise<void> {
  const events: EventSourceMessage[] = [];
  let overflowed = false;
  const parser = createParser({
    maxBufferSize: limit.bytes,
    onEvent: (event) => events.push(event),
    onError: ({ type }) => overflowed ||= type === "max-buffer-size-exceeded",
    onId,
    onRetry,
  });
  const decoder = new TextDecoder();
  const reader = body.getReader();
  try {
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      onChunk?.();
      parser.feed(decoder.decode(chunk.value, { stream: true }));
      for (const event of events.splice(0)) {
        if (event.data.length > limit.bytes) throw tooLarge(limit);
        await onEvent(event);
      }
      if (overflowed) throw tooLarge(limit);
    }
  } catch (error) {
    reader.cancel().catch(() => {});
    throw error;
  }
}

/** What makes a JSON-RPC message an event. Its JSON holds no line break, so one `data` line suffices. */
export const EVENT_FRAME = { before: "event: message\ndata: ", after: "\n\n" } as const;

export function formatEvent(json: string): string {
  return EVENT_FRAME.before + json + EVENT_FRAME.after;
}
