import assert from "node:assert/strict";
import { KeyRing } from "../../../../lib/base/crypto/key_ring.ts";
import { Tickets } from "../../../../lib/base/crypto/tickets.ts";
import { TestClock } from "../../../support/clock.ts";

function issue() {
  const services = { keys: new KeyRing(["11".repeat(32)]), clock: new TestClock() };
  const tickets = new Tickets("flow 1", services);
  const ticket = tickets.issue({ step: 2 }, { binding: "browser", ttlMs: 60_000 });
  return { ...services, tickets, ticket };
}

Deno.test("a ticket opens until it expires", () => {
  const { tickets, ticket, clock } = issue();
  clock.advance(50_000);
  assert.deepEqual(tickets.open(ticket, "browser"), { step: 2 });
  clock.advance(10_000);
  assert.equal(tickets.open(ticket, "browser"), undefined);
});

Deno.test("a ticket has one spelling, one binding and one kind", () => {
  const { tickets, ticket, ...services } = issue();
  for (const spelling of [`${ticket}=`, ` ${ticket}`, `${ticket}!`, ticket.slice(1), "", "é"]) {
    assert.equal(tickets.open(spelling, "browser"), undefined, spelling);
  }
  assert.equal(tickets.open(ticket, "another browser"), undefined);
  assert.equal(new Tickets("flow 2", services).open(ticket, "browser"), undefined);
});
