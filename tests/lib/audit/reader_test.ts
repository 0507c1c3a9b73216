import assert from "node:assert/strict";
import * as fc from "fast-check";
import { type AuditQuery, readEvents } from "../../../lib/audit/reader.ts";
import { AdminError } from "../../../lib/base/admin_error.ts";
import { MINUTE } from "../../../lib/base/clock.ts";
import { openTestCore } from "../../support/core.ts";

const call = (traceId) => ({ traceId: String(traceId), action: "tools/call", outcome: "success" });

async function pagesOf(store, query: AuditQuery) {
  const pages = [await readEvents(store, query)];
  for (let cursor; (cursor = pages.at(-1)?.cursor);) {
    assert.ok(pages.length < 500, "Paging makes no progress");
    pages.push(await readEvents(store, { ...query, cursor }));
  }
  return pages.map(({ events }) => events);
}

Deno.test("pages give each event of several instances once, newest first", async () => {
  const step = fc.record({
    instance: fc.nat(1),
    kind: fc.constantFrom("event", "event", "event", "start", "flush"),
    gap: fc.constantFrom(0, 0, 1, 100, 1500, 5000),
  });
  const sizes = fc.record({
    limit: fc.integer({ min: 1, max: 9 }),
    maxRecords: fc.integer({ min: 1, max: 9 }),
  });
  await fc.assert(
    fc.asyncProperty(
      fc.array(step, { minLength: 20, maxLength: 50 }),
      sizes,
      async (steps, query) => {
        await using first = await openTestCore();
        await using second = await openTestCore(first.shared);
        const written: string[] = [];
        for (const [id, { instance, kind, gap }] of steps.entries()) {
          const { audit, clock } = [first, second][instance];
          clock.advance(gap);
          if (kind === "flush") await audit.flush();
          else written.push(String(id));
          if (kind === "event") audit.record(call(id));
          if (kind === "start") await audit.start(call(id)).durable;
        }
        await Promise.all([first.audit.flush(), second.audit.flush()]);
        const pages = await pagesOf(first.store, query);
        assert.ok(pages.every(({ length }) => length <= query.limit));
        const times = pages.flat().map(({ time }) => time);
        assert.deepEqual(times, times.toSorted().reverse());
        assert.deepEqual(pages.flat().map(({ traceId }) => traceId).sort(), written.sort());
      },
    ),
    { seed: 4, numRuns: 25 },
  );
});

Deno.test("a search stops at its bound, and its cursor goes on from there", async () => {
  await using core = await openTestCore();
  for (let id = 0; id < 30; id++) {
    core.audit.record(call(id));
    await core.audit.flush();
    core.clock.advance(MINUTE);
  }
  const pages = await pagesOf(core.store, { filter: { traceId: "0" }, limit: 5, maxRecords: 9 });
  assert.deepEqual(pages.map(({ length }) => length), [0, 0, 0, 1]);
  await assert.rejects(readEvents(core.store, { limit: 1, cursor: "nonsense" }), AdminError);
});

Deno.test("a span of time finds events that an outage held back", async () => {
  await using core = await openTestCore();
  core.faults.commits = "refused";
  for (const id of "abcd") {
    core.audit.record(call(id));
    core.clock.advance(MINUTE);
  }
  await core.background.idle();
  core.faults.commits = undefined;
  await core.audit.flush();
  const [, since, until] = core.events.map(({ time }) => Date.parse(time));
  const { events } = await readEvents(core.store, { filter: { since, until }, limit: 10 });
  assert.deepEqual(events.map(({ traceId }) => traceId), ["b"]);
});
