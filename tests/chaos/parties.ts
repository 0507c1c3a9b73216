// The backends and the identity provider, each of which can hang, restart or answer garbage.
import { setTimeout as sleep } from "node:timers/promises";
import { startAccessStandIn } from "../../examples/demo/access_stand_in.ts";
import { freePort } from "../support/child_process.ts";
import { startScriptedBackend, text, tool } from "../support/scripted_backend.ts";
import { answerTo, type History } from "./history.ts";
import type { Random } from "./random.ts";

export interface Party {
  kind: "backend" | "provider";
  trouble?: "hang" | "garbage";
  /** Stops listening for this long. */
  restart(ms: number): Promise<void>;
}

const JSON_TYPE = { "content-type": "application/json" };
const GARBAGE = [
  () => new Response("<html>Bad gateway</html>", { status: 502 }),
  () => new Response("<html>Bad request</html>", { status: 400 }),
  () => new Response('{"jsonrpc": "2.0", "resu', { headers: JSON_TYPE }),
  () => new Response("[null]", { headers: JSON_TYPE }),
  () => new Response("data: {\n\n", { headers: { "content-type": "text/event-stream" } }),
];

/** Counts a fault only when a request meets it. */
async function suffer(party: Party, { faults }: History, random: Random) {
  const { kind, trouble } = party;
  if (trouble === undefined) return;
  faults[`${kind} ${trouble}`] = (faults[`${kind} ${trouble}`] ?? 0) + 1;
  if (trouble === "garbage") return random.pick(GARBAGE)();
  while (party.trouble === "hang") await sleep(50);
}

/** A backend that does the work first, and has its trouble afterwards. */
export function startBackend(
  era: "legacy" | "modern",
  { history, random, isCrossed }: { history: History; random: Random; isCrossed: boolean },
) {
  const tools = ["read", "write", "pay", "approve"].map((name) => tool(name));
  const server = startScriptedBackend({ era, tools, replies: era === "legacy" ? "sse" : "json" });
  let previous = "";
  const backend = {
    kind: "backend" as const,
    /** Runs while a mutating call is at the backend. */
    onMutation: undefined as ((id: string) => Promise<void>) | undefined,
    config: server.config({
      tools: {
        read: { risk: "READ_ONLY" },
        write: { risk: "DESTRUCTIVE" },
        pay: { risk: "EXTERNAL_MUTATION", cost: history.terms.price },
        approve: { risk: "EXTERNAL_MUTATION", approval: "user" },
      },
    }),
    async restart(ms: number) {
      await server.stop();
      await sleep(ms);
      await server.restart();
    },
    [Symbol.asyncDispose]: server.stop,
  };
  for (const method of ["initialize", "server/discover", "tools/list"]) {
    server.script.on[method] = () => suffer(backend, history, random);
  }
  server.script.on["tools/call"] = async ({ params, headers }) => {
    const run = {
      id: params.arguments.id,
      tool: params.name,
      person: headers.get("x-forwarded-email")!,
      traceId: headers.get("x-request-id")!,
    };
    history.runs.push(run);
    if (run.tool !== "read") await backend.onMutation?.(run.id);
    await sleep(random.between(0, 20));
    const answer = isCrossed && random.chance(0.1) ? previous : answerTo(run);
    previous = answer;
    return await suffer(backend, history, random) ?? text(answer);
  };
  return backend;
}

/** `oidc-provider`, with a front before the endpoints that the gateway calls. It keeps its state. */
export async function startProvider(
  url: string,
  { history, random }: { history: History; random: Random },
) {
  const people = Object.keys(history.terms.perMinute);
  const access = await startAccessStandIn({
    redirectUris: [`${url}/callback`],
    hostname: "127.0.0.1",
    refreshTokens: true,
    accounts: new Map(people.map((email) => [email, { email, groups: [email.split("@")[0]] }])),
  });
  const port = freePort();
  const listen = () =>
    Deno.serve({ hostname: "127.0.0.1", port, onListen() {} }, async (request) => {
      const form = await request.text().catch(() => "");
      const answer = await fetch(
        access.issuer + new URL(request.url).pathname,
        form ? { method: "POST", body: new URLSearchParams(form) } : {},
      );
      const body = await answer.text();
      return await suffer(provider, history, random) ??
        new Response(body, { status: answer.status, headers: JSON_TYPE });
    });
  let front = listen();
  const provider = {
    kind: "provider" as const,
    origin: access.origin,
    login: {
      type: "oidc",
      issuer: access.issuer,
      clientId: access.clientId,
      clientSecret: access.clientSecret,
      clientAuth: "client_secret_post",
      scopes: ["email", "groups"],
      authorizationUrl: `${access.issuer}/authorization`,
      tokenUrl: `http://127.0.0.1:${port}/token`,
      jwksUrl: `http://127.0.0.1:${port}/jwks`,
    },
    async restart(ms: number) {
      await front.shutdown();
      await sleep(ms);
      front = listen();
    },
    async [Symbol.asyncDispose]() {
      await front.shutdown();
      await access.close();
    },
  };
  return provider;
}
