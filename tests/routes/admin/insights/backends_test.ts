import assert from "node:assert/strict";
import { until } from "../../../support/mcp.ts";
import { startScriptedBackend } from "../../../support/scripted_backend.ts";
import { rowsOf, startConsole } from "./rig.ts";

Deno.test("each backend's health and era show, and a slow one does not hold the page", async () => {
  const answer = Promise.withResolvers<void>();
  await using modern = startScriptedBackend({ era: "modern" });
  await using slow = startScriptedBackend({ on: { "tools/list": () => answer.promise } });
  await using broken = startScriptedBackend({
    intercept: () => new Response(null, { status: 401 }),
  });
  await using personal = startScriptedBackend();
  await using rig = await startConsole({
    access: [{ groups: ["others"], allow: ["*"] }],
    mcpServers: {
      modern: modern.config({ url: `${modern.url}?key=hidden`, prefix: "" }),
      slow: slow.config(),
      broken: broken.config(),
      personal: personal.config({ auth: { type: "userToken" } }),
    },
  });
  const opening = rig.open("/admin/backends");
  await until(() => slow.received("tools/list").length > 0);
  rig.clock.advance(3000);
  assert.match(rowsOf(await opening, "Backends")[1][1], /^Slow/);

  answer.resolve();
  const page = await rig.open("/admin/backends");
  const rows = rowsOf(page, "Backends");
  assert.deepEqual(rows.map(([, health, era, tools]) => [health.split(" ")[0], era, tools]), [
    ["Up", "Modern", "1"],
    ["Up", "Legacy", "1"],
    ["Down", "–", "–"],
    ["Not", "–", "–"],
  ]);
  assert.match(rows[2][1], /HTTP 401/);
  assert.doesNotMatch(page.html, /key=hidden/);
  assert.equal(slow.received("tools/list").length, 1);
  assert.deepEqual(personal.requests, []);
});
