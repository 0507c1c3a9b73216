import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createServer, type Socket } from "node:net";
import { PooledTransport } from "../../../lib/backends/transport/pooled_transport.ts";
import { chooseTransport } from "../../../lib/backends/transport/choose_transport.ts";
import { readBytes, readText } from "../../../lib/base/body.ts";
import { until } from "../../support/mcp.ts";

const LIMIT = { bytes: 1e8, name: "the limit" };
const OK = "HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok";
const CHUNKED = "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n";
const TRANSPORTS = {
  default: () => chooseTransport({}, undefined),
  fetch: () => chooseTransport({}, fetch),
};

const chunkOf = (bytes: Uint8Array) =>
  Buffer.concat([`${bytes.length.toString(16)}\r\n`, bytes, "\r\n"].map((one) => Buffer.from(one)));

/** A transport, and a server that lets `answer` write whatever it likes to each request's socket. */
async function setUp(kind: string, answer: (socket: Socket, count: number) => unknown) {
  const transport = TRANSPORTS[kind]();
  const sockets = new Set<Socket>();
  /** The socket of each request. */
  const requests: Socket[] = [];
  const server = createServer((socket) => {
    sockets.add(socket.on("close", () => sockets.delete(socket)).on("error", () => {}));
    socket.on("data", (data) => data.includes("{}") && answer(socket, requests.push(socket)));
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const url = `http://127.0.0.1:${server.address().port}/mcp`;
  return {
    requests,
    send: (signal = new AbortController().signal) =>
      transport.send(url, { method: "POST", headers: {}, body: "{}", signal }),
    async [Symbol.asyncDispose]() {
      await transport.close();
      for (const socket of sockets) socket.destroy();
      server.close();
    },
  };
}

Deno.test("the pool is not used where only the runtime's fetch will do", () => {
  for (const name of ["DENO_DEPLOY", "OTEL_DENO", "HTTPS_PROXY", "http_proxy", "ALL_PROXY"]) {
    assert.ok(!(chooseTransport({ [name]: "true" }, undefined) instanceof PooledTransport), name);
  }
});

for (const kind of Object.keys(TRANSPORTS)) {
  Deno.test(`${kind}: a request is not sent again when a reused connection closes`, async () => {
    for (const close of ["end", "destroy"]) {
      await using test = await setUp(
        kind,
        (socket, count) => count === 2 ? socket[close]() : socket.write(OK),
      );
      assert.equal(await readText(await test.send(), LIMIT), "ok");
      await new Promise((resolve) => setTimeout(resolve));
      await assert.rejects(test.send());
      assert.equal(await readText(await test.send(), LIMIT), "ok");
      assert.equal(test.requests.length, 3, close);
    }
  });

  Deno.test(`${kind}: giving up closes the connection, and sends nothing again`, async () => {
    await using test = await setUp(
      kind,
      (socket, count) => count > 1 && socket.write(count < 4 ? `${CHUNKED}1\r\na\r\n` : OK),
    );
    const [early, late] = [new AbortController(), new AbortController()];
    const unanswered = test.send(early.signal);
    await until(() => test.requests.length === 1);
    early.abort();
    await assert.rejects(unanswered);

    const reading = readText(await test.send(late.signal), LIMIT);
    late.abort();
    await assert.rejects(reading);

    await (await test.send()).body.getReader().cancel();
    await until(() => test.requests.every((socket) => socket.destroyed));
    await assert.rejects(test.send(early.signal));
    assert.equal(await readText(await test.send(), LIMIT), "ok");
    assert.equal(test.requests.length, 4);
  });

  Deno.test(`${kind}: a body that is cut short is an error`, async () => {
    const answers = [
      OK.slice(0, -1),
      `${CHUNKED}1\r\na\r\n`,
      `${CHUNKED}zz\r\n`,
      "garbage\r\n\r\n",
    ];
    await using test = await setUp(kind, (socket, count) => socket.end(answers[count - 1]));
    for (const answer of answers) {
      await assert.rejects(async () => readText(await test.send(), LIMIT), Error, answer);
    }
  });

  Deno.test(`${kind}: a late reader gets a large body whole, however its end is marked`, async () => {
    for (const size of [256 * 1024 + 1, 300_000, 3_000_000]) {
      const body = Buffer.alloc(size).map((_, at) => at % 251);
      const heads = [`content-length: ${size}\r\n`, "connection: close\r\n"];
      const answers = [heads[0], heads[1], heads.join("")]
        .map((head) => Buffer.concat([Buffer.from(`HTTP/1.1 200 OK\r\n${head}\r\n`), body]))
        .concat(Buffer.concat([Buffer.from(CHUNKED), chunkOf(body), Buffer.from("0\r\n\r\n")]));
      for (const [index, answer] of answers.entries()) {
        await using test = await setUp(kind, (socket) => socket.end(answer));
        const response = await test.send();
        for (let turn = 0; turn < 20; turn++) await new Promise((resolve) => setTimeout(resolve));
        assert.ok(body.equals(await readBytes(response, LIMIT)), `${size} bytes, answer ${index}`);
      }
    }
  });

  Deno.test(`${kind}: a reader that stops holds the backend up`, async () => {
    const chunk = chunkOf(new Uint8Array(1 << 20));
    let sent = 0;
    await using test = await setUp(kind, (socket) => {
      const pour = (error?) => error || socket.write(chunk, (error) => (sent++, pour(error)));
      socket.write(CHUNKED, pour);
    });
    const reader = (await test.send()).body.getReader();
    for (let turn = 0; turn < 200; turn++) await new Promise((resolve) => setTimeout(resolve));
    const held = sent;
    assert.ok(held < 32, `${held} MiB were sent`);
    while (sent < held + 32) await reader.read();
    await reader.cancel();
    await until(() => test.requests[0].destroyed);
  });

  Deno.test(`${kind}: interim answers are passed over, and a redirect is not followed`, async () => {
    const answers = [
      `HTTP/1.1 103 Early Hints\r\nlink: </a>\r\n\r\n${OK}`,
      "HTTP/1.1 307 Moved\r\nlocation: /other\r\ncontent-length: 0\r\n\r\n",
    ];
    await using test = await setUp(kind, (socket, count) => socket.write(answers[count - 1]));
    for (const status of [200, 307]) {
      const response = await test.send();
      await readText(response, LIMIT);
      assert.equal(response.status, status);
    }
    assert.equal(test.requests.length, 2);
  });
}
