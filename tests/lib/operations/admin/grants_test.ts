import assert from "node:assert/strict";
import { cliJson } from "../../../support/cli.ts";
import { startGateway } from "../../../support/gateway.ts";
import { authorize, expectJson, redeem } from "../../../support/oauth_client.ts";

Deno.test("a redemption that commits after its client's deletion gets no token", async () => {
  using kv = await Deno.openKv(":memory:");
  const atomic = kv.atomic.bind(kv);
  let beforeCommit;
  kv.atomic = () => {
    const operation = atomic();
    const [commit, set] = [operation.commit.bind(operation), operation.set.bind(operation)];
    let makesGrant = false;
    operation.set = (key, ...rest) => {
      makesGrant ||= key.includes("grant");
      return set(key, ...rest);
    };
    operation.commit = async () => {
      if (makesGrant) await beforeCommit?.();
      return await commit();
    };
    return operation;
  };
  await using gateway = await startGateway({ kv });
  const [doomed, other] = [await authorize(gateway), await authorize(gateway)];
  beforeCommit = () => {
    beforeCommit = undefined;
    return cliJson(
      { kv, clock: gateway.clock, env: gateway.env, config: { mcpServers: {} } },
      `clients delete ${doomed.client.client_id}`,
    );
  };
  assert.equal((await expectJson(await redeem(gateway, doomed), 400)).error, "invalid_grant");
  await expectJson(await redeem(gateway, other), 200);
});
