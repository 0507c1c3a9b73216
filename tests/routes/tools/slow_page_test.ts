import assert from "node:assert/strict";
import { keptAlive } from "../../../routes/tools/slow_page.ts";
import { TestClock } from "../../support/clock.ts";

const ENDINGS = {
  "its page": [({ resolve }) => resolve(new Response("The result")), /The result/],
  "a notice, if the page fails": [({ reject }) => reject(new Error("No")), /may have run/],
};

for (const [ending, [end, words]] of Object.entries(ENDINGS)) {
  Deno.test(`a slow Try it is kept alive, and ends with ${ending}`, async () => {
    const [clock, rendering] = [new TestClock(), Promise.withResolvers()];
    const viewer = { url: new URL("http://127.0.0.1/account/tools/show") };
    const services = { clock, log: { error() {} }, maxSilenceMs: 3000 };
    const responding = keptAlive(viewer, rendering.promise, services);
    clock.advance(3000);
    const { headers, body } = await responding;
    assert.match(headers.get("content-security-policy"), /img-src data:/);
    const chunks = body.pipeThrough(new TextDecoderStream()).values();
    for (let step = 0; step < 2; step++) {
      assert.equal((await chunks.next()).value, "\n");
      clock.advance(3000);
    }
    end(rendering);
    assert.match((await Array.fromAsync(chunks)).join(""), words);
  });
}
