import { agentSession } from "../agent_session.ts";
import { type Client, SERVER } from "../client.ts";
import { RESPONSES } from "../model_apis.ts";

const LISTS_ONCE = {
  reason: "`codex exec` ignores `list_changed`, and lists again only in its next run",
  failure: /Waited .* for the backend's new tool/,
};

export const CODEX: Client = {
  command: "codex",
  title: "Codex",
  package: "@openai/codex",
  version: "0.177.3",
  entry: "bin/codex.js",
  document: {
    url: "https://chatgpt.com/oauth/codex/client.json",
    redirectUris: ["http://127.0.0.1/callback"],
  },
  limits: { "added-tool": LISTS_ONCE, "added-in-restart": LISTS_ONCE },
  async signIn(home, url) {
    home.write(".codex/config.toml", 'mcp_oauth_credentials_store = "file"\n');
    await home.run(["mcp", "add", SERVER, "--url", url]);
  },
  connect: (home, _url, { waits }) =>
    agentSession(RESPONSES, (modelUrl) => {
      const settings = [
        'model="scripted"',
        'model_provider="scripted"',
        `model_providers.scripted={name="Scripted",base_url="${modelUrl}/v1"}`,
        `mcp_servers.${SERVER}.default_tools_approval_mode="approve"`,
        `mcp_servers.${SERVER}.required=${waits}`,
      ].flatMap((setting) => ["-c", setting]);
      return home.start(["exec", "--skip-git-repo-check", ...settings, "Begin"]);
    }),
};
