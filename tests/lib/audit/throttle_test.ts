import assert from "node:assert/strict";
import type { AuditFacts } from "../../../lib/audit/event.ts";
import { AuditThrottle } from "../../../lib/audit/throttle.ts";
import { MINUTE } from "../../../lib/base/clock.ts";
import { TestClock } from "../../support/clock.ts";

const REFUSAL = { traceId: "trc", action: "tools/call", outcome: "rate_limited" };

function newGate() {
  const clock = new TestClock();
  const emitted: AuditFacts[] = [];
  return { clock, emitted, gate: new AuditThrottle(clock, (facts) => emitted.push(facts)) };
}

Deno.test("a flood is counted, and hides no other source or kind", () => {
  const { clock, emitted, gate: throttle } = newGate();
  for (let sent = 0; sent < 1000; sent++) throttle.pass({ ...REFUSAL, userId: "loop" });
  throttle.pass({ ...REFUSAL, userId: "other" });
  throttle.pass({ ...REFUSAL, userId: "loop", outcome: "tier_denied" });
  assert.equal(emitted.length, 22);
  clock.advance(MINUTE);
  assert.deepEqual(emitted.slice(22).map(({ userId, count }) => [userId, count]), [["loop", 980]]);
  assert.equal(clock.pendingTimers, 0);

  throttle.pass({ ...REFUSAL, userId: "loop" });
  throttle.flush();
  assert.deepEqual(emitted.slice(23), [{ ...REFUSAL, userId: "loop" }]);
});

Deno.test("a flood from ever new IP addresses is bounded too, and all of it is accounted for", () => {
  const { emitted, gate: throttle } = newGate();
  for (let sent = 0; sent < 10_000; sent++) {
    throttle.pass({ ...REFUSAL, address: `network ${sent}` });
  }
  throttle.flush();
  assert.equal(emitted.length, 500 + 20 + 1);
  assert.equal(emitted.reduce((sum, { count = 1 }) => sum + count, 0), 10_000);
  assert.equal(emitted.at(-1)?.address, undefined);
});

Deno.test("a flood from anonymous callers does not take the name off a principal's refusal", () => {
  const { emitted, gate: throttle } = newGate();
  for (let sent = 0; sent < 1000; sent++) throttle.pass({ ...REFUSAL, address: `network ${sent}` });
  throttle.pass({ ...REFUSAL, userId: "insider" });
  assert.equal(emitted.at(-1)?.userId, "insider");
  throttle.flush();
});
