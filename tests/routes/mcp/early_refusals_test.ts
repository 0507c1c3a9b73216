import assert from "node:assert/strict";
import { startGoverned } from "../../support/governed.ts";
import { connect, McpClient } from "../../support/mcp.ts";

const TWO_A_MINUTE = { tiers: { slow: { requestsPerMinute: 2 } }, defaultTier: "slow" };
const CANCEL = { jsonrpc: "2.0", method: "notifications/cancelled", params: { requestId: 1 } };

const padded = (length) => ({ name: "one_echo", arguments: { id: 5, text: "a".repeat(length) } });
const idFirst = (id, length) => ({
  jsonrpc: "2.0",
  id,
  method: "tools/call",
  params: padded(length),
});
const idLast = (id, length) => ({
  method: "tools/call",
  params: padded(length),
  jsonrpc: "2.0",
  id,
});

async function refusalOf(client, body, options) {
  const response = await client.fetch("POST", body, options);
  return [response.status, (await response.json()).id];
}

async function statusOf(client, body) {
  const response = await client.fetch("POST", body);
  await response.text();
  return response.status;
}

Deno.test("a refusal before the body is served carries the request's id", async () => {
  const config = { ...TWO_A_MINUTE, limits: { requestBytes: 300_000 } };
  await using site = await startGoverned(config);
  const limited = await site.caller();
  assert.deepEqual(await refusalOf(limited, idFirst(3, 300_000)), [413, 3]);
  await limited.result("ping");
  const refusals = [
    [429, limited],
    [401, new McpClient(site.gateway, { token: "wrong" })],
    [403, new McpClient(site.gateway, { headers: { origin: "https://other.example" } })],
  ];
  for (const [status, client] of refusals) {
    for (const body of [idFirst(0, 1), idLast("x", 1), idLast(7, 60_000), idFirst("y", 100_000)]) {
      assert.deepEqual(await refusalOf(client, body), [status, body.id]);
    }
    for (const body of [idLast(7, 100_000), "{", idFirst({}, 1)]) {
      assert.deepEqual(await refusalOf(client, body), [status, null]);
    }
  }
});

Deno.test("a refusal during an outage of KV carries the request's id", async () => {
  const kv = await Deno.openKv(":memory:");
  await using site = await startGoverned({}, { kv });
  const client = await site.caller();
  kv.close();
  assert.deepEqual(await refusalOf(client, idLast(4, 1)), [503, 4]);
});

Deno.test("a refusal does not wait for a body that never ends", async () => {
  await using site = await startGoverned();
  const { hostname, port, host } = new URL(site.gateway.address);
  using socket = await Deno.connect({ hostname, port: Number(port) });
  const head = `POST /mcp HTTP/1.1\r\nhost: ${host}\r\ncontent-length: 99\r\n\r\n`;
  await socket.write(new TextEncoder().encode(`${head}{"id":8,`));
  const { value } = await socket.readable.getReader().read();
  assert.match(new TextDecoder().decode(value), /^HTTP\/1.1 401/);
});

Deno.test("cancellations and DELETE neither use the tier's rate nor are refused for it", async () => {
  await using site = await startGoverned({
    ...TWO_A_MINUTE,
    tiers: { slow: { requestsPerMinute: 3 } },
  });
  const client = await connect(site.gateway, { token: (await site.caller()).token });
  for (let count = 0; count < 5; count++) assert.equal(await statusOf(client, CANCEL), 202);
  await client.call("one_echo");

  assert.equal(await statusOf(client, idFirst(1, 1)), 429);
  for (const lookAlike of [{ ...CANCEL, id: 1 }, [CANCEL, idFirst(1, 1)], "{"]) {
    assert.equal(await statusOf(client, lookAlike), 429);
  }
  assert.equal(await statusOf(client, CANCEL), 202);
  assert.equal(await client.end(), 204);
});

Deno.test("cancellations have a limit of their own, which leaves calls alone", async () => {
  await using site = await startGoverned(TWO_A_MINUTE);
  const client = await site.caller();
  for (let count = 0; count < 600; count++) assert.equal(await statusOf(client, CANCEL), 202);
  assert.equal(await statusOf(client, CANCEL), 429);
  await client.call("one_echo");
});
