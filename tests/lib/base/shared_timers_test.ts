import assert from "node:assert/strict";
import { HOUR, MINUTE } from "../../../lib/base/clock.ts";
import { withSharedTimers } from "../../../lib/base/shared_timers.ts";
import { TestClock } from "../../support/clock.ts";

/** As in a real process, setting the `date` moves no timer. */
function setUp() {
  const clock = new TestClock();
  const date = { offset: 0 };
  const now = () => clock.now() + date.offset;
  const shared = withSharedTimers({ now, after: clock.after.bind(clock) });
  const fired: string[] = [];
  const set = (name: string, then = () => {}) =>
    shared.after(2 * MINUTE, () => (fired.push(name), then()));
  return { clock, date, fired, set };
}

Deno.test("equal delays share a timer, and each task runs at its own time unless it is cancelled", () => {
  const { clock, fired, set } = setUp();
  set("first");
  set("cancelled")();
  clock.advance(MINUTE);
  set("second");
  assert.equal(clock.pendingTimers, 1);
  clock.advance(MINUTE);
  assert.deepEqual(fired, ["first"]);
  clock.advance(MINUTE);
  assert.deepEqual([fired, clock.pendingTimers], [["first", "second"], 0]);
  set("alone")();
  assert.equal(clock.pendingTimers, 0);
});

Deno.test("a task may cancel the others, which leaves no timer behind", () => {
  const { clock, fired, set } = setUp();
  set("first", () => (cancelDue(), cancelLater()));
  const cancelDue = set("due");
  set("also due");
  clock.advance(MINUTE);
  const cancelLater = set("later");
  clock.advance(MINUTE);
  assert.deepEqual([fired, clock.pendingTimers], [["first", "also due"], 0]);
});

Deno.test("a date that is set back holds no task up for more than its delay", () => {
  const { clock, date, fired, set } = setUp();
  set("before");
  date.offset = -HOUR;
  set("after");
  clock.advance(2 * MINUTE);
  clock.advance(2 * MINUTE);
  assert.deepEqual(fired, ["before", "after"]);
});
