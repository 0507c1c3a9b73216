import type { Client } from "../client.ts";

const env = { MCP_INSPECTOR_SECRET_STORE: "file" };
const asking = (url: string, method: string) => ["--cli", url, "--method", method];

export const INSPECTOR: Client = {
  command: "mcp-inspector",
  title: "Inspector",
  package: "@modelcontextprotocol/inspector",
  version: "2.12.0",
  entry: "clients/launcher/build/index.js",
  connectsPerCommand: true,
  signIn: (home, url) => home.run(asking(url, "tools/list"), { env, input: "terminal" }),
  connect: (home, url) =>
    Promise.resolve({
      async tools() {
        const { tools } = JSON.parse(
          (await home.finish(asking(url, "tools/list"), { env })).stdout(),
        );
        return tools.map(({ name }) => name);
      },
      async call(tool, args = {}) {
        const pairs = Object.entries(args).flatMap((pair) => ["--tool-arg", pair.join("=")]);
        const line = [...asking(url, "tools/call"), "--tool-name", tool, ...pairs];
        return (await home.finish(line, { env })).output();
      },
      context: async () => (await home.finish(asking(url, "initialize"), { env })).output(),
      async [Symbol.asyncDispose]() {},
    }),
};
