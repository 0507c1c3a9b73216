import assert from "node:assert/strict";
import { MINUTE } from "../../../../lib/base/clock.ts";
import { KeyRing } from "../../../../lib/base/crypto/key_ring.ts";
import { personId } from "../../../../lib/identity/identity.ts";
import { People } from "../../../../lib/identity/people/people.ts";
import { Store } from "../../../../lib/base/store/mod.ts";
import { startGateway } from "../../../support/gateway.ts";

Deno.test("a token's new email reaches an issuer's person, but never a login's", async () => {
  await using gateway = await startGateway();
  const { kv, env, clock } = gateway;
  const people = new People(new Store(kv, { keys: new KeyRing([env.GATEWAY_KEY]), clock }), clock);
  const email = "analyst@example.com";
  for (const [provider, expected] of [["https://id.example.com", email], ["corp", undefined]]) {
    const identity = { provider, subject: "1", groups: [] };
    const id = personId(identity);
    await people.setSuspended(identity, true);
    for (const next of [{ ...identity, email }, identity]) {
      clock.advance(MINUTE);
      assert.equal((await people.recent({ id, identity: next })).suspended, true);
      assert.equal((await people.get(id)).identity.email, expected);
    }
  }
});
