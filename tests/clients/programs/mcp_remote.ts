import assert from "node:assert/strict";
import type { Client, Session } from "../client.ts";
import type { Home } from "../home.ts";
import { waitFor } from "../wait.ts";

/** Plays the stdio host that starts it, which lists the tools again only when told to. */
async function connect(home: Home, url: string): Promise<Session> {
  const program = home.start([url], { input: "pipe" });
  const received = () => program.stdout().split("\n").slice(0, -1).map((line) => JSON.parse(line));
  const send = (message: object) =>
    program.type(`${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`);
  let lastId = 0;
  function request(method: string, params: object = {}) {
    const id = ++lastId;
    send({ id, method, params });
    return waitFor(`the answer to ${method}`, () => {
      assert.equal(program.exitCode(), null, "mcp-remote ended");
      return received().find((message) => message.id === id && !message.method);
    });
  }

  const { result: introduction } = await request("initialize", {
    protocolVersion: "2025-11-25",
    capabilities: {},
    clientInfo: { name: "host", version: "1" },
  });
  send({ method: "notifications/initialized" });
  const list = async () => (await request("tools/list")).result.tools.map(({ name }) => name);
  let tools = await list();
  let changesSeen = 0;
  return {
    async tools() {
      const changes = received().filter(({ method }) => method?.endsWith("tools/list_changed"));
      if (changes.length > changesSeen) tools = await list();
      changesSeen = changes.length;
      return tools;
    },
    async call(name, args = {}) {
      const { result, error } = await request("tools/call", { name, arguments: args });
      return error?.message ?? result.content.map(({ text }) => text).join("\n");
    },
    context: () => Promise.resolve(introduction.instructions ?? ""),
    [Symbol.asyncDispose]: program[Symbol.asyncDispose],
  };
}

export const MCP_REMOTE: Client = {
  command: "mcp-remote",
  title: "mcp-remote",
  package: "mcp-remote",
  version: "0.15.1",
  entry: "dist/proxy.js",
  async signIn(home, url) {
    await using _session = await connect(home, url);
  },
  connect,
};
