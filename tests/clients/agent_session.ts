import assert from "node:assert/strict";
import { SERVER, type Session } from "./client.ts";
import type { Program } from "./home.ts";
import type { ModelApi, ToolCall } from "./model_apis.ts";
import { waitFor } from "./wait.ts";

/** The prefix that each agent puts before a server's tools. */
const PREFIX = new RegExp(`^(mcp_+)?${SERVER}_+`);

/**
 * Starts an agent whose model is the test. Each request to the model stays open until the test
 * makes its next call, so the agent stays connected while the test changes things around it.
 */
export async function agentSession(
  api: ModelApi,
  start: (modelUrl: string) => Program,
): Promise<Session> {
  await using stack = new AsyncDisposableStack();
  let turn: { request: unknown; answer(call?: ToolCall): void } | undefined;
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (incoming) => {
    if (!api.path.test(new URL(incoming.url).pathname)) return new Response(null, { status: 404 });
    const request = await incoming.json();
    const { promise, resolve } = Promise.withResolvers<ToolCall | undefined>();
    // A request with no tools is on the side, such as for the conversation's title.
    if (api.toolsIn(request).length === 0) resolve(undefined);
    else {
      turn?.answer();
      turn = { request, answer: resolve };
    }
    const events = api.events(await promise).map((event) =>
      `${"type" in event ? `event: ${event.type}\n` : ""}data: ${JSON.stringify(event)}\n\n`
    );
    return new Response(events.join(""), { headers: { "content-type": "text/event-stream" } });
  });
  stack.defer(() => (turn?.answer(), server.shutdown()));
  const program = stack.use(start(`http://127.0.0.1:${server.addr.port}`));

  const nextTurn = () =>
    waitFor("the agent to ask its model", () => {
      assert.equal(program.exitCode(), null, "The agent ended");
      return turn;
    });
  const offered = () =>
    new Map(
      api.toolsIn(turn!.request)
        .map((tool) => [[tool.namespace, tool.name].filter(Boolean).join("_"), tool] as const)
        .filter(([name]) => PREFIX.test(name))
        .map(([name, tool]) => [name.replace(PREFIX, ""), tool]),
    );

  await nextTurn();
  const resources = stack.move();
  return {
    tools: () => Promise.resolve([...offered().keys()]),
    context: () => Promise.resolve(textOf(turn!.request)),
    async call(name, args = {}) {
      const tool = offered().get(name);
      assert.ok(tool, `The model is not offered ${name}, but: ${[...offered().keys()]}`);
      const id = `call_${crypto.randomUUID().slice(0, 8)}`;
      const call = { id, name: tool.name, namespace: tool.namespace, args };
      turn!.answer(call);
      turn = undefined;
      return textOf(api.resultIn((await nextTurn()).request, call));
    },
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}

/** Every string in a JSON value, one to a line. */
function textOf(value: unknown): string {
  if (typeof value === "string") return value;
  return Object.values(value ?? {}).map(textOf).filter(Boolean).join("\n");
}
