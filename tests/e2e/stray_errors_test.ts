import assert from "node:assert/strict";
import { freePort, spawnDeno } from "../support/child_process.ts";

/** Serves a handler that runs `fault` and answers later, and gives the answer to one request. */
async function serveWith(fault: string) {
  const port = freePort();
  const child = spawnDeno([
    "eval",
    `import { serve } from "./serve.ts";
    serve({
      address: { hostname: "127.0.0.1", port: ${port} },
      async fetch() {
        ${fault};
        await new Promise((resolve) => setTimeout(resolve, 20));
        return new Response("finished");
      },
      drain() {},
      close: () => Promise.reject(new Error("cannot close")),
    });`,
  ]);
  await child.until(() => child.output().includes("Listening"));
  const call = async () => (await fetch(`http://127.0.0.1:${port}`)).text();
  return Object.assign(child, { call });
}

Deno.test("an unhandled rejection is logged, and the gateway goes on serving", async () => {
  await using child = await serveWith('Promise.reject(new Error("https://a.example/?key=hidden"))');
  assert.deepEqual([await child.call(), await child.call()], ["finished", "finished"]);
  assert.equal((await child.stop()).code, 0);
  assert.match(child.output(), /"message":"Unhandled rejection","cause":"https:..a.example"/);
  assert.doesNotMatch(child.output(), /hidden/);
});

Deno.test("an uncaught exception lets the calls in flight finish, then exits with 1", async () => {
  await using child = await serveWith('setTimeout(() => { throw new Error("stray"); })');
  assert.equal(await child.call(), "finished");
  assert.equal((await child.status).code, 1);
  assert.match(child.output(), /"message":"Uncaught exception","cause":"stray"/);
});
