import assert from "node:assert/strict";
import { setImmediate } from "node:timers/promises";
import { ConvertedTools } from "../../../../../lib/backends/kinds/openapi/converted_tools.ts";
import { Background } from "../../../../../lib/base/background.ts";
import { createNextTurn } from "../../../../../lib/base/event_loop_turns.ts";
import { Log } from "../../../../../lib/base/log.ts";
import { openTestStore } from "../../../../support/store.ts";

const DOCUMENT = {
  openapi: "3.1.0",
  info: { title: "Notes", version: "1" },
  paths: { "/notes": { get: { operationId: "list" } } },
};

Deno.test("OpenAPI: other work goes on between the conversions of documents", async () => {
  using test = await openTestStore();
  const { store, clock } = test;
  const background = new Background(new Log(clock, assert.fail));
  const nextTurn = createNextTurn();
  const count = 10;
  const allAsked = Promise.withResolvers();
  let asked = 0;
  async function fetch() {
    if (++asked === count) allAsked.resolve();
    await allAsked.promise;
    return Response.json(DOCUMENT);
  }
  let turn = 0;
  const turnsOfConversions = [];

  const listing = Promise.all(Array.from({ length: count }, (_, index) =>
    new ConvertedTools({
      spec: `https://api.invalid/${index}.json`,
      settings: { url: "https://api.invalid", ownHeaders: [] },
      prefix: "",
      offeredNames: () => (turnsOfConversions.push(turn), new Map()),
      store,
      clock,
      background,
      nextTurn,
      fetch,
    }).all()));
  let isDone = false;
  for (listing.finally(() => isDone = true); !isDone; await setImmediate()) turn++;
  await background.idle();

  assert.equal(new Set(turnsOfConversions).size, count);
});
