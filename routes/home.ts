import type { Route } from "./route.ts";

/**
 * `GET /` for a browser. Any other request there is for the MCP endpoint, so this row is in the
 * first table, and only the page waits for its first use.
 */
export function homeRoute(origin: string, endpoints: readonly string[]): Route {
  return {
    method: "GET",
    paths: ["/"],
    kind: "page",
    needs: "public",
    when: ({ headers }) => headers.get("accept")?.includes("text/html") ?? false,
    async handle({ req }): Promise<Response> {
      const { homePage } = await import("./pages/home.ts");
      return await homePage(origin, { endpoints, wanted: req.query("endpoint") });
    },
  };
}
