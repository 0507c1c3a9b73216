import assert from "node:assert/strict";
import { startScriptedBackend, tool } from "../../../support/scripted_backend.ts";
import { doctor } from "./rig.ts";

Deno.test("doctor warns of an argument in a condition, or a fixed one, that no tool takes", async () => {
  const inputSchema = { type: "object", properties: { org: {}, branch: {}, force: {} } };
  await using backend = startScriptedBackend({
    tools: [tool("push", { inputSchema }), tool("any", { inputSchema: { type: "object" } })],
  });
  const risk = "READ_ONLY";
  const tools = {
    "pu*": { risk, when: "args.branch != '' && !has(args.froce)", fixed: { org: 1, orgg: 1 } },
    any: { risk, when: "has(args.whatever)" },
  };
  const about = await doctor({
    config: {
      mcpServers: { git: backend.config({ tools }) },
      access: [
        { emails: ["*"], allow: ["*"], when: "!has(args.elsewhere)" },
        { emails: ["*"], deny: ["git.push"], when: "has(args.force) || has(args.Branch)" },
      ],
      endpoints: { narrow: { overrides: { "git.push": { fixed: { brnach: "a" } } } } },
    },
  });
  const warned = about("backend git").matchAll(/^warn: (\w+)\S* names the argument "(\w+)"/gm);
  assert.deepEqual(Array.from(warned, (match) => match.slice(1).join(" ")), [
    "mcpServers froce",
    "mcpServers orgg",
    "access Branch",
    "endpoints brnach",
  ]);
});
