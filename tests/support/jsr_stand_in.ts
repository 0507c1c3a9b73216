import { createHash } from "node:crypto";

const VERSION = "0.0.9901";

/** A JSR on loopback, for `JSR_URL`. It has one package, `@deno/deploy`, whose code is `source`. */
export function serveDeployTool(source: string) {
  const checksum = `sha256-${createHash("sha256").update(source).digest("hex")}`;
  const documents = {
    "/api/scopes/deno/packages/deploy": { latestVersion: VERSION },
    "/@deno/deploy/meta.json": { versions: { [VERSION]: {} } },
    [`/@deno/deploy/${VERSION}_meta.json`]: {
      exports: { ".": "./main.ts" },
      manifest: { "/main.ts": { checksum } },
    },
  };
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    const { pathname } = new URL(request.url);
    if (pathname in documents) return Response.json(documents[pathname]);
    return pathname === `/@deno/deploy/${VERSION}/main.ts`
      ? new Response(source, { headers: { "content-type": "text/typescript" } })
      : new Response(null, { status: 404 });
  });
  return {
    url: `http://127.0.0.1:${server.addr.port}/`,
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
}
