import { until } from "./mcp.ts";
import type { TestGateway } from "./gateway.ts";

/** Posts all but the last byte, and resolves once the gateway has begun to read the body. */
export async function postSlowly(
  gateway: TestGateway,
  path: string,
  body: string,
  headers: Record<string, string> = {},
) {
  const { clock } = gateway;
  const { host, hostname, port } = new URL(gateway.address);
  const socket = await Deno.connect({ hostname, port: Number(port) });
  const write = (text: string) => socket.write(new TextEncoder().encode(text));
  const isChunked = "transfer-encoding" in headers;
  const lines = Object.entries({
    host,
    ...!isChunked && { "content-length": body.length },
    ...headers,
  })
    .map(([name, value]) => `${name}: ${value}\r\n`);
  const whole = isChunked ? `${body.length.toString(16)}\r\n${body}\r\n0\r\n\r\n` : body;

  // The deadline's timer is the only sign that the read has begun.
  let isReading = false;
  const after = clock.after;
  clock.after = (ms, task) => (isReading ||= ms === 30_000, after.call(clock, ms, task));
  try {
    await write(`POST ${path} HTTP/1.1\r\n${lines.join("")}\r\n${whole.slice(0, -1)}`);
    await until(() => isReading).catch((error) => (socket.close(), Promise.reject(error)));
  } finally {
    clock.after = after;
  }

  async function status() {
    const start = new Uint8Array(4096);
    await socket.read(start);
    return Number(new TextDecoder().decode(start).split(" ")[1]);
  }

  return {
    status,
    finish: () => write(whole.slice(-1)).then(status),
    [Symbol.asyncDispose]: () => Promise.resolve(socket.close()),
  };
}
