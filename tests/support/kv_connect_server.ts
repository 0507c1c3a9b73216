// A KV Connect server for Deno's own client, written from denokv's protocol and limits. It keeps
// its data in a local KV, with each encoded key as a single key part.
import { Buffer } from "node:buffer";
import protobuf from "protobufjs";

/** The fields that the gateway's operations use. */
const { root } = protobuf.parse(`
  syntax = "proto3";
  message Range { bytes start = 1; bytes end = 2; int32 limit = 3; bool reverse = 4; }
  message Read { repeated Range ranges = 1; }
  message Entry { bytes key = 1; bytes value = 2; int32 encoding = 3; bytes versionstamp = 4; }
  message Page { repeated Entry entries = 1; }
  message ReadReply { repeated Page pages = 1; bool isStrong = 4; int32 status = 8; }
  message Check { bytes key = 1; bytes versionstamp = 2; }
  message Value { bytes data = 1; int32 encoding = 2; }
  message Mutation { bytes key = 1; Value value = 2; int32 type = 3; int64 expireAt = 4; }
  message Write { repeated Check checks = 1; repeated Mutation mutations = 2; }
  message WriteReply { int32 status = 1; bytes versionstamp = 2; }
`);
const [SUCCESS, CHECK_FAILURE] = [1, 2];
const [SET, DELETE] = [1, 2];
const BYTES = 3;

export const ACCESS_TOKEN = "loopback-access-token";

/** `refuse` answers 503 and does nothing. `lose` does the work and answers 502. */
export type Fault = "refuse" | "lose" | undefined;

class BadRequest extends Error {}

function limit(name: string, amount: number, most: number) {
  if (amount > most) throw new BadRequest(`${name}: ${amount} is more than ${most}`);
}

const sum = (numbers: number[]) => numbers.reduce((total, one) => total + one, 0);
const keyOf = (bytes: Uint8Array) => [new Uint8Array(bytes)];

async function read(kv: Deno.Kv, body: Uint8Array) {
  const { ranges } = root.lookupType("Read").decode(body);
  limit("ranges", ranges.length, 10);
  limit("entries", sum(ranges.map((range) => range.limit)), 1000);
  const pages = await Promise.all(ranges.map(async ({ start, end, limit: most, reverse }) => {
    limit("key bytes", Math.max(start.length, end.length), 2049);
    const listing = kv.list({ start: keyOf(start), end: keyOf(end) }, {
      limit: most,
      batchSize: most,
      reverse,
    });
    const entries = await Array.fromAsync(listing, ({ key, value, versionstamp }) => (
      { key: key[0], value, encoding: BYTES, versionstamp: Buffer.from(versionstamp, "hex") }
    ));
    return { entries };
  }));
  return root.lookupType("ReadReply").encode({ pages, isStrong: true, status: SUCCESS }).finish();
}

async function write(kv: Deno.Kv, body: Uint8Array) {
  const { checks, mutations } = root.lookupType("Write").decode(body);
  limit("checks", checks.length, 10);
  limit("mutations", mutations.length, 1000);
  const sizeOf = ({ key, value }) => key.length + (value?.data.length ?? 0);
  limit("bytes", sum([...checks, ...mutations].map(sizeOf)), 819_200);
  const atomic = kv.atomic();
  for (const { key, versionstamp } of checks) {
    limit("key bytes", key.length, 2049);
    atomic.check({
      key: keyOf(key),
      versionstamp: Buffer.from(versionstamp).toString("hex") || null,
    });
  }
  for (const { key, value, type, expireAt } of mutations) {
    limit("key bytes", key.length, 2048);
    if (type === DELETE) atomic.delete(keyOf(key));
    else if (type === SET && value.encoding === BYTES) {
      limit("value bytes", value.data.length, 65_536);
      const at = Number(expireAt);
      const expireIn = at > 0 ? Math.max(1, at - Date.now()) : undefined;
      atomic.set(keyOf(key), new Uint8Array(value.data), { expireIn });
    } else throw new BadRequest("This server only sets bytes and deletes");
  }
  const result = await atomic.commit();
  const reply = result.ok
    ? { status: SUCCESS, versionstamp: Buffer.from(result.versionstamp, "hex") }
    : { status: CHECK_FAILURE };
  return root.lookupType("WriteReply").encode(reply).finish();
}

export async function startKvConnectServer() {
  const kv = await Deno.openKv(":memory:");
  const operations = { "/data/snapshot_read": read, "/data/atomic_write": write };

  async function answer(request: Request) {
    if (request.headers.get("authorization") !== `Bearer ${ACCESS_TOKEN}`) {
      return new Response("Wrong access token", { status: 401 });
    }
    const operation = operations[new URL(request.url).pathname];
    if (!operation) {
      return Response.json({
        version: 3,
        databaseId: "00000000-0000-4000-8000-000000000000",
        endpoints: [{ url: "/data", consistency: "strong" }],
        token: ACCESS_TOKEN,
        expiresAt: new Date(Date.now() + 3_600_000),
      });
    }
    const body = await request.bytes();
    const fault = server.faultFor(operation === read ? "read" : "write");
    if (fault === "refuse") return new Response("Unavailable", { status: 503 });
    const reply = await operation(kv, body);
    if (fault === "lose") {
      await server.beforeLosing();
      return new Response("Bad gateway", { status: 502 });
    }
    return new Response(reply, { headers: { "content-type": "application/x-protobuf" } });
  }

  const stop = new AbortController();
  const http = Deno.serve({
    hostname: "127.0.0.1",
    port: 0,
    signal: stop.signal,
    onListen() {},
    onError(error) {
      if (!(error instanceof BadRequest)) return new Response(String(error), { status: 500 });
      server.rejections.push(error.message);
      return new Response(error.message, { status: 400 });
    },
  }, answer);

  const server = {
    url: `http://127.0.0.1:${http.addr.port}`,
    faultFor: (_kind: "read" | "write"): Fault => undefined,
    /** Runs between an operation and the loss of its reply. */
    beforeLosing: (): unknown => undefined,
    /** Why requests were past a limit. */
    rejections: [] as string[],
    /** Opens it with Deno's client, which takes the token only from the environment. */
    connect() {
      Deno.env.set("DENO_KV_ACCESS_TOKEN", ACCESS_TOKEN);
      return Deno.openKv(server.url);
    },
    async [Symbol.asyncDispose]() {
      stop.abort();
      await http.finished;
      kv.close();
    },
  };
  return server;
}
