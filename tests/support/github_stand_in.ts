import { sha256 } from "../../lib/base/crypto/hash.ts";

/** An account at the stand-in. A test may change it after sign-in. */
export function githubAccount(changes = {}) {
  return {
    id: 583231,
    login: "analyst",
    emails: [
      { email: "old@example.com", primary: false, verified: true },
      { email: "Analyst@example.com", primary: true, verified: true },
    ],
    organizations: ["Acme"],
    invitedTo: [] as string[],
    teams: ["Acme/platform"],
    ...changes,
  };
}

/** GitHub's web application flow and REST API, laid out as on Enterprise Server. */
export function startGitHub() {
  const codes = new Map();
  const accessTokens = new Map();
  const refreshTokens = new Map();

  function issue(grant) {
    const access_token = `gho_${crypto.randomUUID()}`;
    accessTokens.set(access_token, grant.account);
    const tokens = { access_token, token_type: "bearer", scope: grant.scope };
    if (!github.expiringTokens) return tokens;
    const refresh_token = `ghr_${crypto.randomUUID()}`;
    refreshTokens.set(refresh_token, grant);
    return { ...tokens, refresh_token, expires_in: 28800 };
  }

  function exchange(form) {
    if (form.get("client_id") !== "app" || form.get("client_secret") !== github.clientSecret) {
      return { error: "incorrect_client_credentials" };
    }
    const isRefresh = form.get("grant_type") === "refresh_token";
    const [known, key] = isRefresh
      ? [refreshTokens, form.get("refresh_token")]
      : [codes, form.get("code")];
    const grant = known.get(key);
    known.delete(key);
    if (isRefresh) return grant ? issue(grant) : { error: "bad_refresh_token" };
    if (grant?.challenge !== sha256(form.get("code_verifier") ?? "")) {
      return { error: "bad_verification_code" };
    }
    const isSameUri = grant.redirectUri === form.get("redirect_uri");
    return isSameUri ? issue(grant) : { error: "redirect_uri_mismatch" };
  }

  function paged(url, items) {
    const size = Math.min(Number(url.searchParams.get("per_page") ?? 30), 100);
    const page = Number(url.searchParams.get("page") ?? 1);
    const last = Math.ceil(items.length / size);
    const link = Object.entries({ prev: page - 1, next: page + 1, last })
      .filter(([, number]) => number >= 1 && number <= last && number !== page)
      .map(([rel, to]) =>
        `<${url.origin}${url.pathname}?per_page=${size}&page=${to}>; rel="${rel}"`
      )
      .join(", ");
    const headers = link ? { link } : undefined;
    return Response.json(items.slice((page - 1) * size, page * size), { headers });
  }

  async function handle(request) {
    const url = new URL(request.url);
    const path = url.pathname.replace("/api/v3", "");
    if (github.answers[path]) return github.answers[path]();
    if (path === "/login/oauth/access_token") {
      const answer = exchange(await request.formData());
      return request.headers.get("accept") === "application/json"
        ? Response.json(answer)
        : new Response(new URLSearchParams(answer));
    }
    const account = accessTokens.get(request.headers.get("authorization")?.replace("Bearer ", ""));
    if (!account) return Response.json({ message: "Bad credentials" }, { status: 401 });
    if (path === "/user") {
      return Response.json({ id: account.id, login: account.login, name: null });
    }
    const memberships = (state, logins) =>
      logins.map((login) => ({ state, organization: { login } }));
    const items = {
      "/user/emails": account.emails,
      "/user/memberships/orgs": [
        ...memberships("active", account.organizations),
        ...memberships("pending", account.invitedTo),
      ],
      "/user/teams": account.teams.map((team) => team.split("/"))
        .map(([login, slug]) => ({ slug, organization: { login } })),
    }[path];
    return items ? paged(url, items) : Response.json({ message: "Not Found" }, { status: 404 });
  }

  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, handle);
  const url = `http://127.0.0.1:${server.addr.port}`;
  const github = {
    login: { type: "github", url, clientId: "app", clientSecret: "github-secret" },
    clientSecret: "github-secret",
    expiringTokens: false,
    /** Answers in GitHub's place, by path. */
    answers: {} as Record<string, () => Response>,
    accessTokens,
    refreshTokens,
    /** The person approves the request. Gives the URL that they are sent back to. */
    approve({ origin, pathname, searchParams: query }: URL, account) {
      if (origin + pathname !== `${url}/login/oauth/authorize`) throw new Error("Not found");
      const code = crypto.randomUUID();
      const redirectUri = query.get("redirect_uri");
      const scope = query.get("scope")!.replaceAll(" ", ",");
      codes.set(code, { account, redirectUri, scope, challenge: query.get("code_challenge") });
      const answer = { code, state: query.get("state")!, iss: `${url}/login/oauth` };
      return new URL(`${redirectUri}?${new URLSearchParams(answer)}`);
    },
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
  return github;
}
