import assert from "node:assert/strict";
import { callThrough, startGoverned } from "../support/governed.ts";
import { rpcError, text } from "../support/scripted_backend.ts";

Deno.test("the list has what the caller may use, with risk and cost", async () => {
  await using world = await startGoverned({
    access: [{ emails: ["*"], allow: ["one.paid", "one.write"] }],
  });
  const { token } = await world.caller({ scopes: ["mcp:read"] });
  const response = await world.gateway.fetch("/api/tools", { headers: { "x-api-key": token } });
  assert.deepEqual(await response.json(), {
    tools: [{ name: "one_paid", inputSchema: { type: "object" }, risk: "READ_ONLY", cost: 5 }],
  });
  assert.equal(response.headers.get("x-ratelimit-remaining"), "299");
});

Deno.test("each way in which a call ends has its status", async () => {
  await using world = await startGoverned();
  const { token } = await world.caller();
  const call = async (...rest) => {
    const { status, body } = await callThrough("rest", world.gateway, token, ...rest);
    return [status, body.error ?? body.isError];
  };
  assert.deepEqual(await call("nothing"), [404, "not_found"]);
  assert.deepEqual(await call("one_echo", [1]), [400, "invalid_request"]);
  assert.deepEqual(await call("one_echo", {}, { origin: "https://example.org" }), [
    403,
    "forbidden",
  ]);
  assert.deepEqual(world.backend.received("tools/call"), []);
  const empty = await world.gateway.fetch("/api/tools/one_echo", {
    method: "POST",
    headers: { "x-api-key": token },
  });
  assert.equal((await empty.json()).content[0].text, "echo");
  for (
    const [answer, expected] of [
      [{ ...text("no"), isError: true }, [200, true]],
      [rpcError(-32602, "no"), [400, "invalid_request"]],
      [rpcError(-32000, "no"), [502, "backend_error"]],
      [new Response(null, { status: 500 }), [502, "backend_error"]],
    ]
  ) {
    world.backend.script.on["tools/call"] = () => answer;
    assert.deepEqual(await call("one_echo"), expected);
  }
});
