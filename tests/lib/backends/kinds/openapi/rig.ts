import { connect, startLocalGateway } from "../../../../support/mcp.ts";
import { tempDir } from "../../../../support/temp_dir.ts";

export const ALL = { "*": { risk: "READ_ONLY" } };
export const STRING = { type: "string" };

export function documentOf(paths, more = {}) {
  return { openapi: "3.0.3", info: { title: "Test", version: "1" }, paths, ...more };
}

export function parameter(name: string, location: string, more = {}) {
  return { name, in: location, schema: STRING, ...more };
}

export function bodyOf(type: string, schema, more = {}) {
  return { required: true, content: { [type]: { schema, ...more } } };
}

/** A server that records its requests, and answers with `reply`. */
export function startApi(reply = (_request: Request) => new Response("{}")) {
  const requests = [];
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const { method, url } = request;
    const headers = new Headers(request.headers);
    const bytes = await request.bytes();
    const target = url.slice(origin.length);
    requests.push({ method, target, headers, bytes, text: new TextDecoder().decode(bytes) });
    return reply(request);
  });
  const origin = `http://127.0.0.1:${server.addr.port}`;
  return { origin, requests, [Symbol.asyncDispose]: () => server.shutdown() };
}

/** A gateway with one backend, `api`, whose document is a file and whose `url` ends in `/v1`. */
export async function startRig(document, { backend = {}, reply, era, config } = {}) {
  await using stack = new AsyncDisposableStack();
  const api = stack.use(startApi(reply));
  const spec = `${stack.use(await tempDir()).path}/api.json`;
  const write = (one) =>
    Deno.writeTextFile(spec, typeof one === "string" ? one : JSON.stringify(one));
  await write(typeof document === "function" ? document(api.origin) : document);
  const settings = { type: "openapi", spec, url: `${api.origin}/v1`, tools: ALL, ...backend };
  const gateway = stack.use(await startLocalGateway({ mcpServers: { api: settings }, ...config }));
  const client = await connect(gateway, { era });
  const resources = stack.move();
  return {
    api,
    gateway,
    client,
    write,
    /** Calls a tool, and gives the request that the API got. */
    async sent(name: string, args = {}) {
      const result = await client.call(`api_${name}`, args);
      if (result.isError) throw new Error(result.content[0].text);
      return api.requests.at(-1);
    },
    /** Calls a tool that must fail before it sends anything, and gives its message. */
    async refusal(name: string, args = {}) {
      const before = api.requests.length;
      const { isError, content } = await client.call(`api_${name}`, args);
      if (!isError || api.requests.length > before) {
        throw new Error(`Sent: ${JSON.stringify(args)}`);
      }
      return content[0].text;
    },
    async tool(name: string) {
      return (await client.result("tools/list")).tools.find((one) => one.name === `api_${name}`);
    },
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}
