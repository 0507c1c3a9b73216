import { createParser, type EventSourceMessage } from "eventsource-parser";
import { type ByteLimit, type ChunkReader, tooLarge } from "../base/body.ts";
import { type Chunks, sizeOf } from "../base/chunks.ts";
import { EventLines } from "./event_lines.ts";

export const EVENT_STREAM = "text/event-stream";

export interface ServerEvent {
  readonly event?: string;
  /** Long data may be left undecoded. */
  readonly data: string | Chunks;
}

export interface EventHandlers {
  /** The next chunk is not read until this settles, so a slow consumer slows the sender. */
  onEvent(event: ServerEvent): void | Promise<void>;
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
  const lines = new EventLines();
  const reader = body.getReader();
  try {
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      onChunk?.();
      parser.feed(lines.take(chunk.value));
      for (const event of events.splice(0)) {
        const data = lines.restore(event.data);
        if (sizeOf(data) > limit.bytes) throw tooLarge(limit);
        await onEvent({ event: event.event, data });
      }
      if (overflowed || lines.unfinishedBytes > limit.bytes) throw tooLarge(limit);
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
