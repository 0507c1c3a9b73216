import assert from "node:assert/strict";
import { connect, until } from "../../support/mcp.ts";
import { pingStatus } from "../../support/oauth_checks.ts";
import { ANALYST, expectJson, refresh } from "../../support/oauth_client.ts";
import { startPasswordGateway } from "../../support/passwords.ts";

Deno.test("a stream ends when its person loses a group, though its token stays good", async () => {
  await using gateway = await startPasswordGateway();
  await gateway.join(`${ANALYST} --groups finance`);
  const tokens = await (await gateway.authorize(ANALYST)).tokens();
  await using stream = await (await connect(gateway, { token: tokens.access_token })).listen();
  assert.equal(stream.response.status, 200);
  let hasEnded = false;
  stream.ended.then(() => hasEnded = true);
  await gateway.users(`set-groups ${ANALYST}`);
  await expectJson(await refresh(gateway, tokens), 200);
  gateway.clock.advance(5000);
  await until(() => hasEnded);
  assert.equal(await pingStatus(gateway, tokens.access_token), 200);
});
