import { once } from "node:events";
import { createServer, request as forward } from "node:http";

/** A reverse proxy that sends each request to the next origin, and passes hang-ups on. */
export async function startRoundRobin(origins: string[]) {
  let turn = 0;
  const server = createServer((request, response) => {
    const { method, headers, url } = request;
    const target = origins[turn++ % origins.length] + url;
    const upstream = forward(target, { method, headers, agent: false }, (answer) => {
      response.writeHead(answer.statusCode, answer.headers);
      answer.on("error", () => response.destroy()).pipe(response);
    });
    upstream.on("error", () => response.destroy());
    response.on("close", () => upstream.destroy());
    request.pipe(upstream);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    async [Symbol.asyncDispose]() {
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
