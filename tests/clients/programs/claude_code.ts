import { agentSession } from "../agent_session.ts";
import { type Client, SERVER } from "../client.ts";
import { ANTHROPIC } from "../model_apis.ts";

const env = {
  ANTHROPIC_AUTH_TOKEN: "dummy",
  ENABLE_TOOL_SEARCH: "false",
  CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: "1",
};
const WAITING = { CLAUDE_CODE_MCP_STARTUP_WAIT_MS: "30000" };

export const CLAUDE_CODE: Client = {
  command: "claude",
  title: "Claude Code",
  package: "@anthropic-ai/claude-code",
  version: "2.1.353",
  entry: "../claude-code-linux-x64/claude",
  document: {
    url: "https://claude.ai/oauth/claude-code-client-metadata",
    redirectUris: ["http://localhost/callback", "http://127.0.0.1/callback"],
  },
  async signIn(home, url) {
    await home.run(["mcp", "add", "--transport", "http", SERVER, url], { env });
    await home.run(["mcp", "login", SERVER], { env, input: "terminal" });
  },
  connect: (home, _url, { waits }) =>
    agentSession(
      ANTHROPIC,
      (modelUrl) =>
        home.start(["-p", "Begin", "--allowedTools", `mcp__${SERVER}`], {
          env: { ...env, ANTHROPIC_BASE_URL: modelUrl, ...waits && WAITING },
        }),
    ),
};
