import assert from "node:assert/strict";
import { systemClock as clock } from "../../lib/base/clock.ts";
import { LimitError, UnavailableError } from "../../lib/base/errors.ts";
import { Log } from "../../lib/base/log.ts";
import { createRouter } from "../../routes/mod.ts";
import type { Route } from "../../routes/route.ts";

function setUp(handle: Route["handle"] = () => new Response("ok")) {
  const lines: string[] = [];
  const router = createRouter([
    { method: "GET", paths: ["/api"], kind: "api", handle },
    { method: "POST", paths: ["/api"], kind: "api", handle },
    { method: "GET", paths: ["/page"], kind: "page", handle },
  ], { clock, log: new Log(clock, (line) => lines.push(line)) });
  const ask = (path: string, method = "GET") =>
    router(new Request(`http://localhost${path}`, { method }));
  return { ask, lines };
}

const throwing = (error: unknown) => setUp(() => Promise.reject(error));

Deno.test("an unknown path is a JSON 404, and an unknown method a 405", async () => {
  const { ask } = setUp();
  for (const path of ["/", "/api/more", "/%zz"]) {
    const response = await ask(path);
    assert.deepEqual([response.status, (await response.json()).error], [404, "not_found"]);
  }
  const refused = await ask("/api", "PUT");
  assert.deepEqual([refused.status, refused.headers.get("allow")], [405, "GET, POST"]);
});

Deno.test("a trailing slash leads to the same route", async () => {
  assert.equal((await setUp().ask("/api/", "POST")).status, 200);
});

Deno.test("every answer has a trace id and forbids caching; only an API allows other origins", async () => {
  const { ask } = setUp();
  for (const [path, origin] of [["/api", "*"], ["/none", "*"], ["/page", null]] as const) {
    const { headers } = await ask(path);
    assert.match(headers.get("x-request-id")!, /^trc_\d+_[0-9a-f]{16}$/);
    assert.equal(headers.get("cache-control"), "no-store");
    assert.equal(headers.get("x-content-type-options"), "nosniff");
    assert.equal(headers.get("access-control-allow-origin"), origin);
  }
  assert.equal((await ask("/api", "OPTIONS")).status, 204);
  assert.equal((await ask("/page", "OPTIONS")).status, 405);
});

Deno.test("HEAD leaves no stream open", async () => {
  let cancelled = false;
  const { ask } = setUp(() =>
    new Response(new ReadableStream({ cancel: () => void (cancelled = true) }))
  );
  const response = await ask("/api", "HEAD");
  assert.deepEqual([response.status, response.body, cancelled], [200, null, true]);
});

Deno.test("a limit is 413, and an outage 503 with its cause in the log alone", async () => {
  assert.equal((await throwing(new LimitError("Too large")).ask("/api")).status, 413);
  const { ask, lines } = throwing(new UnavailableError("Down", { cause: new Error("the cause") }));
  for (const path of ["/api", "/page"]) {
    const response = await ask(path);
    assert.deepEqual([response.status, response.headers.has("retry-after")], [503, true]);
    assert.doesNotMatch(await response.text(), /the cause/);
    assert.match(lines.pop()!, /Down: the cause/);
  }
});

Deno.test("a fault is a 500 that shows only its trace id, and logs no query", async () => {
  for (const fault of [new Error("internal https://a.example/?key=secret"), null]) {
    const { ask, lines } = throwing(fault);
    for (const path of ["/api", "/page"]) {
      const response = await ask(path);
      const [body, traceId] = [await response.text(), response.headers.get("x-request-id")!];
      assert.equal(response.status, 500);
      assert.ok(body.includes(traceId) && !body.includes("internal"));
      assert.equal(JSON.parse(lines.at(-1)!).traceId, traceId);
    }
    assert.doesNotMatch(lines.join(), /secret/);
  }
});

Deno.test("a later table is loaded once, when a path needs it, and again after a failure", async () => {
  const [lines, loads]: string[][] = [[], []];
  const row = (path: string): Route => ({
    method: "GET",
    paths: [path],
    kind: "api",
    handle: ({ env }) => Response.json([path, env.remoteAddr]),
  });
  const table = (path: string) => () =>
    loads.push(path) === 1 ? Promise.reject(new Error("Unreadable")) : Promise.resolve([row(path)]);
  const log = new Log(clock, (line) => lines.push(line));
  const router = createRouter([row("/first")], { clock, log }, [table("/second"), table("/third")]);
  const remoteAddr = { transport: "tcp", hostname: "192.0.2.1", port: 1 } as const;
  const ask = (path: string) => router(new Request(`http://localhost${path}`), { remoteAddr });

  assert.deepEqual([(await ask("/first")).status, loads], [200, []]);
  const failed = await ask("/second");
  assert.deepEqual([failed.status, failed.headers.get("cache-control")], [500, "no-store"]);
  assert.match(lines.join(), /Unreadable/);
  for (const response of await Promise.all([ask("/second"), ask("/second")])) {
    assert.deepEqual(await response.json(), ["/second", remoteAddr]);
  }
  assert.deepEqual(loads, ["/second", "/second"]);
  assert.deepEqual([(await ask("/third")).status, (await ask("/none")).status], [200, 404]);
  assert.deepEqual(loads, ["/second", "/second", "/third"]);
});
