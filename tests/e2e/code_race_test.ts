import assert from "node:assert/strict";
import { startGatewayProcess } from "../support/gateway_process.ts";
import { authorize, redeem } from "../support/oauth_client.ts";

Deno.test("of 50 racing redemptions of one code, across two processes, one succeeds", async () => {
  await using gateway = await startGatewayProcess();
  const instances = [gateway, { ...gateway, url: await gateway.addInstance() }];

  // Shows that each process can redeem a code, so that the race is a real one.
  for (const instance of instances) {
    const response = await redeem(instance, await authorize(gateway));
    assert.equal(response.status, 200, await response.text());
  }

  for (let round = 0; round < 3; round++) {
    const authorization = await authorize(gateway);
    const outcomes = await Promise.all(Array.from({ length: 50 }, async (_, index) => {
      const response = await redeem(instances[index % 2], authorization);
      const { error = "tokens" } = await response.json();
      return `${response.status} ${error}`;
    }));
    assert.deepEqual(outcomes.sort(), ["200 tokens", ...Array(49).fill("400 invalid_grant")]);
  }
});
