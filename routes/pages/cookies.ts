import { parse, serialize } from "hono/utils/cookie";
import { SECOND } from "../../lib/base/clock.ts";

/** The gateway's cookies on one request, and the changes to send back. */
export class Cookies {
  readonly #secure: boolean;
  readonly #prefix: string;
  readonly #values = new Map<string, string>();
  readonly #changes = new Map<string, string>();

  constructor(request: Request, origin: string) {
    this.#secure = origin.startsWith("https:");
    // `__Host-` keeps a sibling subdomain from planting a cookie of the same name.
    this.#prefix = this.#secure ? "__Host-mcpgw_" : "mcpgw_";
    for (const [name, value] of Object.entries(parse(request.headers.get("cookie") ?? ""))) {
      if (name.startsWith(this.#prefix)) this.#values.set(name.slice(this.#prefix.length), value);
    }
  }

  get names(): string[] {
    return [...this.#values.keys()];
  }

  get(name: string): string | undefined {
    return this.#values.get(name);
  }

  set(name: string, value: string, ttlMs: number): void {
    this.#values.set(name, value);
    this.#changes.set(
      name,
      serialize(this.#prefix + name, value, {
        path: "/",
        httpOnly: true,
        secure: this.#secure,
        // Strict cookies would be missing on the return from the identity provider.
        sameSite: "Lax",
        maxAge: Math.ceil(ttlMs / SECOND),
      }),
    );
  }

  delete(name: string): void {
    if (!this.#values.has(name)) return;
    this.set(name, "", 0);
    this.#values.delete(name);
  }

  /** Adds the changes to a response, and gives it back. */
  applyTo(response: Response): Response {
    for (const line of this.#changes.values()) response.headers.append("set-cookie", line);
    return response;
  }
}
