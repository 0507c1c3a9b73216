import { z } from "zod";
import type { BoundedFetch } from "../../../base/bounded_fetch.ts";
import { UnavailableError } from "../../../base/errors.ts";
import { ABORT_AT_FIRST_ISSUE } from "../../../base/validation.ts";
import type { Identity } from "../../identity.ts";
import { identityFromClaims } from "../claims.ts";
import { SignInError } from "../provider.ts";

const PAGE_SIZE = 100;
const MAX_PAGES = 10;

const owner = z.object({ login: z.string() });
const userSchema = z.object({ id: z.int(), login: z.string(), name: z.string().nullish() });
const emailSchema = z.object({ email: z.string(), primary: z.boolean(), verified: z.boolean() });
const membershipSchema = z.object({ state: z.string(), organization: owner });
const teamSchema = z.object({ slug: z.string(), organization: owner });

/** GitHub's REST API has a host of its own, except on Enterprise Server. */
export function apiUrlOf(url: string): string {
  const { origin, host } = new URL(url);
  return /^github\.com$|\.ghe\.com$/.test(host) ? `https://api.${host}` : `${origin}/api/v3`;
}

/** For a response that says nothing about the person, such as a rate limit (403 or 429). */
export function unavailable(detail: string): UnavailableError {
  return new UnavailableError("GitHub is unavailable", { cause: new Error(detail) });
}

/** Reads an account from GitHub's REST API. */
export class GitHubApi {
  readonly #base: string;
  readonly #fetch: BoundedFetch;

  constructor(base: string, fetch: BoundedFetch) {
    this.#base = base.replace(/\/+$/, "");
    this.#fetch = fetch;
  }

  /**
   * Whose token this is, or `undefined` if it has expired or was revoked.
   * @throws {SignInError} if the groups cannot be had in full: a rule may deny a missing one.
   */
  async identify(provider: string, token: string): Promise<Identity | undefined> {
    const url = new URL(`${this.#base}/user`);
    const response = await this.#get(url, token);
    if (response.status === 401) return undefined;
    const user = await read(url, response, userSchema);
    // One at a time, because GitHub limits concurrent requests.
    const emails = await this.#list("/user/emails", token, emailSchema);
    const memberships = await this.#list("/user/memberships/orgs", token, membershipSchema);
    const teams = await this.#list("/user/teams", token, teamSchema);
    return identityFromClaims({
      // A login can be given up, and taken by somebody else.
      sub: String(user.id),
      name: user.name || user.login,
      email: emails.find(({ primary, verified }) => primary && verified)?.email,
      groups: [
        ...memberships.filter(({ state }) => state === "active")
          .map(({ organization }) => organization.login),
        ...teams.map(({ organization, slug }) => `${organization.login}/${slug}`),
      ],
    }, { provider, groupsClaim: "groups" });
  }

  async #list<Item>(path: string, token: string, item: z.ZodType<Item>): Promise<Item[]> {
    const items: Item[] = [];
    let url = new URL(`${this.#base}${path}?per_page=${PAGE_SIZE}`);
    for (let page = 0; page < MAX_PAGES; page++) {
      const response = await this.#get(url, token);
      items.push(...await read(url, response, z.array(item)));
      if (response.headers.get("x-github-sso")?.startsWith("partial-results")) {
        throw new SignInError(
          "invalid",
          "GitHub left out an organization that requires single sign-on. Sign in to each of " +
            "your organizations at GitHub first",
        );
      }
      const link = /<([^<>]*)>\s*;\s*rel="?next\b/.exec(response.headers.get("link") ?? "");
      if (link === null) return items;
      const next = URL.parse(link[1], url);
      // The token is sent with every request, so it must not follow a link to another origin.
      if (next?.origin !== url.origin) throw unavailable(`${path} continues at another origin`);
      url = next;
    }
    throw new SignInError("invalid", `GitHub lists more than ${MAX_PAGES} pages at ${path}`);
  }

  #get(url: URL, token: string): Promise<Response> {
    const headers = {
      "accept": "application/vnd.github+json",
      "authorization": `Bearer ${token}`,
      "user-agent": "mcp-edge-gateway",
    };
    return this.#fetch(url, { headers });
  }
}

async function read<Body>(url: URL, response: Response, schema: z.ZodType<Body>): Promise<Body> {
  if (response.status !== 200) throw unavailable(`${url.pathname} answered ${response.status}`);
  const body = schema.safeParse(await response.json().catch(() => undefined), ABORT_AT_FIRST_ISSUE);
  if (!body.success) throw unavailable(`${url.pathname} answered in an unknown shape`);
  return body.data;
}
