import assert from "node:assert/strict";
import { createGateway } from "../../gateway.ts";
import { ENV, MINIMAL } from "../lib/base/config/settings.ts";

Deno.test("/health says whether KV answers, and names only kinds", async () => {
  const kv = await Deno.openKv(":memory:");
  const gateway = await createGateway({ env: ENV, config: MINIMAL, kv, stderr() {} });
  const ask = () => gateway.fetch(new Request(`${ENV.GATEWAY_URL}/health`));
  const kinds = { login: ["cloudflare-access"], secrets: ["env"] };

  const up = await ask();
  assert.deepEqual([up.status, await up.json()], [200, { status: "ok", kv: "ok", ...kinds }]);
  kv.close();
  const down = await ask();
  assert.equal(down.status, 503);
  assert.ok(Number(down.headers.get("retry-after")) > 0);
  assert.deepEqual(await down.json(), { status: "unavailable", kv: "unavailable", ...kinds });
  await gateway.close();
});
