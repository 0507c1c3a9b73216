import { setTimeout as sleep } from "node:timers/promises";
import { agentSession } from "../agent_session.ts";
import { type Client, SERVER } from "../client.ts";
import { GEMINI } from "../model_apis.ts";

const env = {
  GEMINI_API_KEY: "dummy",
  GEMINI_CLI_TRUST_WORKSPACE: "true",
  GEMINI_FORCE_FILE_STORAGE: "true",
};

export const GEMINI_CLI: Client = {
  command: "gemini",
  title: "Gemini CLI",
  package: "@google/gemini-cli",
  version: "0.72.0",
  entry: "bundle/gemini.js",
  async signIn(home, url) {
    home.write(".gemini/settings.json", {
      security: { auth: { selectedType: "gemini-api-key" } },
      general: { enableAutoUpdate: false, enableAutoUpdateNotification: false },
      privacy: { usageStatisticsEnabled: false },
      model: { name: "gemini-2.5-pro", disableLoopDetection: true },
    });
    await home.run(["mcp", "add", "--scope", "user", "--transport", "http", SERVER, url], { env });
    await using program = home.start([], { env, input: "terminal" });
    await program.says(/Type your message/);
    // Keys that come at once are taken for pasted text, in which Enter sends nothing.
    await sleep(1000);
    program.type(`/mcp auth ${SERVER}`);
    await program.says(new RegExp(`> /mcp auth ${SERVER}`));
    await sleep(1000);
    program.type("\r");
    await program.says(/Do you want to continue/);
    await sleep(500);
    program.type("\r");
    await program.says(/Successfully authenticated/);
  },
  connect: (home) =>
    agentSession(
      GEMINI,
      (modelUrl) =>
        home.start(["--yolo", "-p", "Begin"], {
          env: { ...env, GOOGLE_GEMINI_BASE_URL: modelUrl },
        }),
    ),
};
