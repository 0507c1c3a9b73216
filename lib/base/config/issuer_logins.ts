import { issuerId } from "./credentials_schema.ts";
import { type LoginConfig, teamOrigin } from "./login_schema.ts";
import { formatPath, type Problem } from "./problems.ts";
import type { Config } from "./schema.ts";

export type Logins = Readonly<Record<string, LoginConfig>>;

/** The logins that sign people in at this issuer, and admit everyone whom it authenticates. */
export function loginsAt(issuer: string, logins: Logins): string[] {
  return Object.keys(logins).filter((name) => issuerOf(logins[name]) === issuerId(issuer));
}

export function issuerOf(login: LoginConfig): string | undefined {
  if (login.type === "oidc") return issuerId(login.issuer);
  if (login.type !== "cloudflare-access") return undefined;
  return `${teamOrigin(login.team)}/cdn-cgi/access/sso/oidc/${login.clientId}`;
}

/** The mistakes in how `credentials` refers to logins. */
export function credentialProblems(
  { credentials, login: logins }: Pick<Config, "credentials" | "login">,
): Problem[] {
  const { jwt, idJag, introspection, cloudflareAccess: access } = credentials;
  const entries = [
    ...jwt.map((entry, index) => ({ ...entry, at: ["jwt", index] })),
    ...idJag.map((entry, index) => ({ ...entry, at: ["idJag", index] })),
    ...introspection ? [{ ...introspection, at: ["introspection"] }] : [],
    ...access ? [{ ...access, issuer: teamOrigin(access.team), at: ["cloudflareAccess"] }] : [],
  ];
  return entries.flatMap(({ at, issuer, login }) => {
    const path = formatPath(["credentials", ...at, "login"]);
    if (login && !Object.hasOwn(logins, login)) {
      return [{ path, message: `is no login. Use one of: ${Object.keys(logins).join(", ")}.` }];
    }
    if (login && !["oidc", "cloudflare-access", "saml"].includes(logins[login].type)) {
      const message = "names a login that decides for itself who is admitted. Remove it.";
      return [{ path, message }];
    }
    const sharing = loginsAt(issuer, logins);
    if (login !== undefined || sharing.length < 2) return [];
    return [{
      path,
      message: `is needed, as ${sharing.join(" and ")} have this issuer. Name one.`,
    }];
  });
}
