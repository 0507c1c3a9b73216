import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { AjvJsonSchemaValidator as ModernValidator } from "@modelcontextprotocol/client/validators/ajv";
import { AjvJsonSchemaValidator as LegacyValidator } from "@modelcontextprotocol/sdk/validation/ajv";
import { connectLegacyClient, connectModernClient } from "../../../../support/era_clients.ts";
import { startLocalGateway } from "../../../../support/mcp.ts";
import { ALL } from "./rig.ts";

const ROOT = dirname(fileURLToPath(import.meta.resolve("@readme/oas-examples/package.json")));
const FILES = readdirSync(ROOT, { recursive: true, encoding: "utf8" })
  .filter((path) => /^\d\.\d.*\.(json|yaml)$/.test(path)).sort();
const WITHOUT_OPERATIONS = ["title.json", "webhooks.json", "webhooks.yaml"];
/** On a busy machine, storing the tools of all the documents at once outlasts KV's time limit. */
const PER_GATEWAY = 15;

/** Gives, for each client, the files of which it was offered no tool. */
async function unservedOf(files) {
  const byClient = [];
  const backends = files.map((file) => ({ spec: join(ROOT, file), url: "https://api.invalid" }));
  await using gateway = await startLocalGateway({
    limits: { listSeconds: 120 },
    mcpServers: Object.fromEntries(
      backends.map((one, n) => [`d${n}`, { type: "openapi", ...one, pin: "off", tools: ALL }]),
    ),
  });
  const clients = [[connectLegacyClient, LegacyValidator], [connectModernClient, ModernValidator]];
  for (const [connect, Validator] of clients) {
    await using session = await connect(`${gateway.url}/mcp`, { answer() {} });
    const { tools } = await session.client.listTools();
    const validator = new Validator();
    const schemas = new Map(
      tools.map(({ inputSchema }) => [JSON.stringify(inputSchema), inputSchema]),
    );
    // Ajv warns of each format that it does not know.
    const { warn } = console;
    console.warn = () => {};
    try {
      for (const schema of schemas.values()) validator.getValidator(schema)({});
    } finally {
      console.warn = warn;
    }
    const served = new Set(tools.map(({ name }) => name.split("_")[0]));
    byClient.push(files.filter((_, n) => !served.has(`d${n}`)).map((file) => basename(file)));
  }
  const dropped = gateway.log.split("\n").filter((line) => line.includes("is dropped"));
  assert.deepEqual(dropped.filter((line) => !line.includes("served by another host")), []);
  return byClient;
}

Deno.test("OpenAPI: both official clients accept the tools of every example document", async () => {
  assert(FILES.length > 100);
  const unserved = [[], []];
  for (let from = 0; from < FILES.length; from += PER_GATEWAY) {
    const byClient = await unservedOf(FILES.slice(from, from + PER_GATEWAY));
    byClient.forEach((files, client) => unserved[client].push(...files));
  }
  assert.deepEqual(unserved, [WITHOUT_OPERATIONS, WITHOUT_OPERATIONS]);
});
