import { setTimeout as sleep } from "node:timers/promises";
import { type Exchange, INSTANCES } from "./history.ts";
import type { Random } from "./random.ts";
import type { World } from "./world.ts";

/** Long enough to see the gateway give up on a stalled KV operation. */
const PATIENCE_MS = 6000;
/** How often a person reloads a page that fails. */
const RELOADS = 2;

export interface Reply {
  exchange: Exchange;
  headers: Headers;
  text: string;
  /** The JSON body, or the last message of a stream. */
  // deno-lint-ignore no-explicit-any
  json: any;
}

function lastMessage(text: string) {
  try {
    return JSON.parse(text.match(/^data: ?.+$/gm)?.at(-1)?.slice("data:".length) ?? text) ?? {};
  } catch {
    return {};
  }
}

/** A client's HTTP requests to the instances. `send` sends exactly once, and never throws. */
export class ClusterHttp {
  constructor(readonly world: World, readonly random: Random) {}

  anyInstance(): number {
    return this.random.pick([...this.world.cluster.healthy]) ?? 0;
  }

  async send(path: string, init: RequestInit, instance = this.anyInstance()): Promise<Reply> {
    const { cluster, history, phase, ahead } = this.world;
    const sentAt = Date.now() + ahead;
    const headers = new Headers(init.headers);
    if (init.body instanceof URLSearchParams) {
      headers.set("content-type", "application/x-www-form-urlencoded");
    }
    const answer = await fetch(cluster.origins[instance] + path, {
      ...init,
      headers,
      // Deno sends a string again when a reused connection drops. A Blob goes once.
      body: init.body ? new Blob([String(init.body)]) : undefined,
      redirect: "manual",
      signal: AbortSignal.timeout(PATIENCE_MS),
    }).then(async (response) => ({ response, text: await response.text() })).catch(() => {});
    const { response, text = "" } = answer ?? {};
    const status = response?.status ?? 0;
    if (status === 500) history.crashes.push(path.split("?")[0]);
    return {
      exchange: { phase, instance, sentAt, endedAt: Date.now() + ahead, status },
      headers: response?.headers ?? new Headers(),
      text,
      json: lastMessage(text),
    };
  }

  post(path: string, form: Record<string, string>, instance?: number): Promise<Reply> {
    return this.send(path, { method: "POST", body: new URLSearchParams(form) }, instance);
  }

  /** Does the same at every instance at once, and then once more. */
  async race(attempt: (instance?: number) => Promise<unknown>) {
    await Promise.all(INSTANCES.map((instance) => attempt(instance)));
    await attempt();
  }

  /** What a browser sees: each request for the public URL may reach another instance. */
  get sites() {
    const { cluster: { url }, provider } = this.world;
    const balanced = async (target, init) => {
      if (!`${target}`.startsWith(`${url}/`)) return await fetch(target, init);
      const load = () => this.send(`${target}`.slice(url.length), init);
      let reply = await load();
      for (let left = RELOADS; left > 0 && [0, 503].includes(reply.exchange.status); left--) {
        await sleep(300);
        reply = await load();
      }
      const { exchange: { status }, text, headers } = reply;
      if (status === 0) throw new Error("No answer");
      return new Response(text || null, { status, headers });
    };
    return { url, origins: [url, provider.origin], fetch: balanced as typeof fetch };
  }
}
