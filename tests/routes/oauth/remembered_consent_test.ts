import assert from "node:assert/strict";
import { DAY } from "../../../lib/base/clock.ts";
import { hasField, newBrowser } from "../../support/browser.ts";
import { startGateway } from "../../support/gateway.ts";
import { ANALYST, authorizationRequest, authorize, register } from "../../support/oauth_client.ts";

Deno.test("a consent is remembered for one endpoint, and a later one does not prolong it", async () => {
  await using gateway = await startGateway({ config: { endpoints: { design: {} } } });
  const redirect_uris = ["https://claude.ai/api/mcp/auth_callback"];
  const client = await register(gateway, { redirect_uris });
  const browser = newBrowser(gateway);
  const design = { resource: `${gateway.url}/mcp/design` };
  async function asks(params = {}) {
    const { url } = await authorizationRequest(gateway, client, params);
    return hasField(await browser.request(url), "decision");
  }

  await authorize(gateway, ANALYST, { client, browser, params: design });
  assert.deepEqual([await asks(design), await asks()], [false, true]);
  gateway.clock.advance(20 * DAY);
  await authorize(gateway, ANALYST, { client, browser });
  gateway.clock.advance(11 * DAY);
  assert.deepEqual([await asks(design), await asks()], [true, false]);
});
