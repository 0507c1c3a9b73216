import assert from "node:assert/strict";
import { startGateway } from "../support/gateway.ts";
import { startKvConnectServer } from "../support/kv_connect_server.ts";
import { assertRefused, pingStatus } from "../support/oauth_checks.ts";
import { authorize, expectJson, redeem, refresh } from "../support/oauth_client.ts";

async function signInAndRefresh(kv: Deno.Kv) {
  await using gateway = await startGateway({ kv });
  const authorization = await authorize(gateway);
  const first = await expectJson(await redeem(gateway, authorization), 200);
  const second = await expectJson(
    await refresh(gateway, { ...first, client: authorization.client }),
    200,
  );
  assert.equal(await pingStatus(gateway, second.access_token), 200);
  await assertRefused(redeem(gateway, authorization), "invalid_grant");
}

Deno.test("a person signs in and refreshes while every commit reports a conflict", async () => {
  using kv = await Deno.openKv(":memory:");
  const atomic = kv.atomic.bind(kv);
  kv.atomic = () => {
    const operation = atomic();
    const commit = operation.commit.bind(operation);
    return Object.assign(operation, { commit: () => commit().then(() => ({ ok: false })) });
  };
  await signInAndRefresh(kv);
});

Deno.test("a person signs in and refreshes while every other write gets a 502", async () => {
  await using server = await startKvConnectServer();
  using kv = await server.connect();
  let writes = 0;
  server.faultFor = (kind) => kind === "write" && ++writes % 2 === 1 ? "lose" : undefined;
  await signInAndRefresh(kv);
  assert.ok(writes > 6);
});
