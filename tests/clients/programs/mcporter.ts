import { type Client, SERVER } from "../client.ts";

export const MCPORTER: Client = {
  command: "mcporter",
  title: "mcporter",
  package: "mcporter",
  version: "0.12.3",
  entry: "dist/cli.js",
  connectsPerCommand: true,
  limits: {
    "rate-limit": {
      reason:
        "mcporter falls back to HTTP+SSE, and shows the status 429 without the reason or the wait",
      failure: /responded with HTTP 429/,
    },
    "missing-backend": {
      reason: "`mcporter list` does not show the gateway's instructions, which name the backend",
      failure: /The model is not told/,
    },
  },
  async signIn(home, url) {
    await home.run(["config", "add", SERVER, url]);
    await home.run(["auth", SERVER]);
  },
  connect: (home) =>
    Promise.resolve({
      async tools() {
        const { tools } = JSON.parse((await home.finish(["list", SERVER, "--json"])).stdout());
        return tools.map(({ name }) => name);
      },
      call: async (tool, args = {}) =>
        (await home.finish(["call", `${SERVER}.${tool}`, "--args", JSON.stringify(args)])).output(),
      context: async () => (await home.finish(["list", SERVER])).output(),
      async [Symbol.asyncDispose]() {},
    }),
};
