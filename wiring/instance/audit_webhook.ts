import { DELIVERY_TIMEOUT_MS, WebhookSender } from "../../lib/audit/webhook_sender.ts";
import { boundedFetch } from "../../lib/base/bounded_fetch.ts";
import type { Core } from "../core.ts";

/** Starts delivering audit events, if a webhook is configured. Call the result before closing. */
export function startAuditWebhook(core: Core): () => void {
  const { outbox, secrets, clock, log, background, settings } = core;
  const { webhook } = settings.config.audit;
  if (webhook === undefined) return () => {};
  const sender = new WebhookSender(outbox, {
    url: webhook.url,
    secret: () => secrets.resolve(webhook.secret),
    fetch: boundedFetch(core.fetch, {
      peer: "The receiver",
      clock,
      timeoutMs: DELIVERY_TIMEOUT_MS,
    }),
    clock,
    log,
  });
  const stop = new AbortController();
  const running = sender.run(stop.signal);
  return () => {
    stop.abort();
    background.run("stop the audit webhook", running);
  };
}
