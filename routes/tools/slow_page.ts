import { html } from "hono/html";
import { type Clock, waitAtMost } from "../../lib/base/clock.ts";
import { describeError } from "../../lib/base/errors.ts";
import type { Log } from "../../lib/base/log.ts";
import { StreamedBody } from "../../lib/mcp/streamed_body.ts";
import { framedPage } from "../pages/frame.ts";
import { notice } from "../pages/layout.ts";
import type { SignedInPerson } from "../pages/signed_in.ts";
import { TOOL_SHEET } from "./sections.ts";

export interface SlowPageServices {
  readonly clock: Clock;
  readonly log: Log;
  /** Set where the host may stop an instance that sends nothing for longer. */
  readonly maxSilenceMs?: number;
}

/** A tool's page. If its call is slow, it is a 200 that white space keeps alive until then. */
export async function keptAlive(
  viewer: SignedInPerson,
  rendering: Promise<Response>,
  { clock, log, maxSilenceMs }: SlowPageServices,
): Promise<Response> {
  if (maxSilenceMs === undefined) return await rendering;
  const prompt = await waitAtMost(clock, maxSilenceMs, rendering);
  if (prompt) return prompt;
  const page = rendering.catch((error) =>
    void log.error(describeError(error), { traceId: viewer.traceId })
  );
  // It has the assets of a tool's page, so its headers fit both.
  const failure = await framedPage(viewer, {
    title: "Your call",
    content: html`${notice("bad", "Its result cannot be shown. The call may have run.")}`,
    sheet: TOOL_SHEET,
    hasImages: true,
  });
  const options = { clock, keepAliveMs: maxSilenceMs, keepAlive: "\n", onHangUp: () => {} };
  const live = new StreamedBody(options);
  page.then(async (shown) => void live.send(await (shown ?? failure).text()))
    .finally(() => live.close());
  const headers = new Headers(failure.headers);
  headers.set("x-accel-buffering", "no");
  return new Response(live.bytes, { headers });
}
