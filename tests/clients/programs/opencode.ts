import { rmSync } from "node:fs";
import { join } from "node:path";
import { agentSession } from "../agent_session.ts";
import { type Client, SERVER } from "../client.ts";
import { CHAT_COMPLETIONS } from "../model_apis.ts";

const env = { OPENCODE_DISABLE_MODELS_FETCH: "1", OPENCODE_DISABLE_AUTOUPDATE: "1" };

export const OPENCODE: Client = {
  command: "opencode",
  title: "OpenCode",
  package: "opencode-ai",
  version: "1.19.5",
  entry: "../opencode-linux-x64/bin/opencode",
  async signIn(home, url) {
    home.write(".config/opencode/opencode.json", { mcp: { [SERVER]: { type: "remote", url } } });
    await home.run(["mcp", "auth", SERVER], { env });
  },
  connect: (home) =>
    agentSession(CHAT_COMPLETIONS, (modelUrl) => {
      const scripted = {
        npm: "@ai-sdk/openai-compatible",
        options: { baseURL: `${modelUrl}/v1`, apiKey: "dummy" },
        models: { model: {} },
      };
      const OPENCODE_CONFIG_CONTENT = JSON.stringify({ provider: { scripted } });
      // A run that was killed can leave a lock, for which the next one waits until it has no tools.
      rmSync(join(home.path, ".local/state/opencode/locks"), { recursive: true, force: true });
      return home.start(["run", "--model", "scripted/model", "Begin"], {
        env: { ...env, OPENCODE_CONFIG_CONTENT },
      });
    }),
};
