import assert from "node:assert/strict";
import { Reply } from "../../../lib/mcp/reply.ts";
import { TestClock } from "../../support/clock.ts";

Deno.test("a request's signal means a hang-up only until the reply has begun", async () => {
  for (const hasBegun of [false, true]) {
    const abort = new AbortController();
    const request = new Request("http://127.0.0.1/mcp", { signal: abort.signal });
    const reply = new Reply(request, { clock: new TestClock(), keepAliveMs: 1000 });
    let hangUps = 0;
    reply.onHangUp(() => hangUps++);
    if (hasBegun) reply.open();
    abort.abort();
    reply.finish("{}");
    await (await reply.response).text();
    assert.equal(hangUps, hasBegun ? 0 : 1);
  }
});
