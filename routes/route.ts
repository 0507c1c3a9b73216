import type { Context } from "hono";
import type { ConnectionInfo } from "./client_ip.ts";

export type RouteEnv = { Bindings: Partial<ConnectionInfo>; Variables: { traceId: string } };
export type RouteContext = Context<RouteEnv>;

/** A row of the route table. */
export interface Route {
  readonly method: "GET" | "POST" | "DELETE";
  readonly paths: readonly string[];
  /**
   * `api`: any origin may call it, and what it throws is answered as JSON.
   * `page`: no CORS, and what it throws is answered as a page.
   */
  readonly kind: "api" | "page";
  /** Who may open a page. `signedIn` sets it together with the guard that enforces it. */
  readonly needs?: "public" | "signed in" | "admin" | "admin or editor";
  /** Leaves the requests for which it is false to a later row with the same path. */
  readonly when?: (request: Request) => boolean;
  /** The handler puts `commonHeaders` on its responses itself, which is cheaper than adding them. */
  readonly hasCommonHeaders?: boolean;
  readonly handle: (context: RouteContext) => Response | Promise<Response>;
}

/** A part of the route table whose code is loaded when it is first asked for. */
export type LazyRoutes = () => Promise<readonly Route[]>;
