import { OAuthError } from "./errors.ts";

/** The resources that tokens can be issued for (RFC 8707). */
export class Audiences {
  /** The audience of a request that names none. */
  readonly main: string;
  readonly #origin: string;
  readonly #endpoints: () => readonly string[];

  /** Each of `endpoints` is a resource of its own, at `/mcp/<name>`. */
  constructor(origin: string, endpoints: () => readonly string[]) {
    this.#endpoints = endpoints;
    this.#origin = origin;
    this.main = `${origin}/mcp`;
  }

  /** The paths that name a resource. The bare origin is another name for `/mcp`. */
  get paths(): readonly string[] {
    return ["", "/mcp", ...this.#endpoints().map((name) => `/mcp/${name}`)];
  }

  /** The one audience that a request's `resource` values name, if there are any. */
  named(resources: readonly string[]): string | undefined {
    const audiences = new Set(resources.map((resource) => this.#audienceOf(resource)));
    if (audiences.size > 1) throw new OAuthError("invalid_target", "A token is for one resource");
    return [...audiences][0];
  }

  /** Clients add a trailing slash or keep a query. Neither makes another resource. */
  #audienceOf(resource: string): string {
    const url = URL.parse(resource);
    const path = url?.pathname.replace(/\/$/, "") ?? "";
    if (url?.origin !== this.#origin || url.hash || url.username || !this.paths.includes(path)) {
      throw new OAuthError("invalid_target", `The resource is not served here. Use ${this.main}`);
    }
    return path === "" ? this.main : this.#origin + path;
  }
}
