import assert from "node:assert/strict";
import { GetStream } from "../../../lib/backends/kinds/http/get_stream.ts";
import { Background } from "../../../lib/base/background.ts";
import { systemClock as clock } from "../../../lib/base/clock.ts";
import { Log } from "../../../lib/base/log.ts";
import { until } from "../../support/mcp.ts";

const logOf = (data) => ({
  kind: "notification",
  method: "notifications/message",
  params: { data },
});

/** A GET stream whose messages to other instances are not written until `finishWrites`. */
function openStream() {
  const writes = Promise.withResolvers();
  const background = new Background(new Log(clock, () => {}));
  const forwarded = [];
  const bus = {
    sendElsewhere: (_topic, { message }) => (forwarded.push(message.params.data), writes.promise),
  };
  let receive;
  const stream = new GetStream({ id: "one" }, {
    listen(signal, opened, onMessage) {
      receive = onMessage;
      opened();
      return new Promise((resolve) => signal.addEventListener("abort", resolve));
    },
    closed() {},
  }, { bus, clock, background, sessions: { peek: () => ({ stream: "elsewhere" }) } });
  return {
    stream,
    forwarded,
    receive,
    finishWrites: () => (writes.resolve(), background.idle()),
    [Symbol.asyncDispose]: () => (stream.close(), stream.ended),
  };
}

Deno.test("a slow write for other instances delays no later message on a GET stream", async () => {
  await using rig = openStream();
  const received = [];
  (async () => {
    for (const data of ["first", "second"]) await rig.receive(logOf(data));
    rig.stream.join({ notify: ({ params }) => void received.push(params.data) });
    await rig.receive(logOf("third"));
  })();
  await until(() => received.length > 0);
  assert.deepEqual(received, ["third"]);
  assert.deepEqual(rig.forwarded, ["first"]);
  await rig.finishWrites();
  assert.deepEqual(rig.forwarded, ["first", "second"]);
});

Deno.test("a GET stream is not read further while 32 messages wait to be written", async () => {
  await using rig = openStream();
  const all = Array.from({ length: 100 }, (_, index) => index);
  let read = 0;
  const reading = (async () => {
    for (const data of all) await (read++, rig.receive(logOf(data)));
  })();
  await until(() => read >= 32);
  assert.equal(read, 32);
  await rig.finishWrites();
  await reading;
  await until(() => rig.forwarded.length === all.length);
  assert.deepEqual(rig.forwarded, all);
});
