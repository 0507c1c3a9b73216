import { once } from "node:events";
import { createServer } from "node:http";
import { Agent, stream } from "undici";

/** A reverse proxy that sends each request to the next origin, and passes hang-ups on. */
export async function startRoundRobin(origins: string[]) {
  let turn = 0;
  // On Deno 2.5, the client of `node:http` never releases a response that is cut off.
  const dispatcher = new Agent({
    connectTimeout: 0,
    headersTimeout: 0,
    bodyTimeout: 0,
    pipelining: 0,
  });
  const server = createServer((request, response) => {
    const { method, headers, url } = request;
    const target = origins[turn++ % origins.length] + url;
    const hungUp = new AbortController();
    response.on("close", () => hungUp.abort());
    const options = { method, headers, body: request, signal: hungUp.signal, dispatcher };
    stream(target, options, (answer) => response.writeHead(answer.statusCode, answer.headers))
      .catch(() => response.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    async [Symbol.asyncDispose]() {
      await dispatcher.destroy();
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
