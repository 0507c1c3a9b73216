import { BUILT_IN_TIERS, type Config, teamOrigin } from "../config/mod.ts";
import { formatPath, type Problem } from "../config/problems.ts";
import { loginsAt } from "./people.ts";

type Settings = Pick<Config, "credentials" | "login" | "clients" | "tiers">;

/** The mistakes in `credentials` and `clients` that show only beside the rest of the settings. */
export function credentialProblems(settings: Settings): Problem[] {
  return [...loginProblems(settings), ...tierProblems(settings)];
}

function loginProblems({ credentials, login: logins }: Settings): Problem[] {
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

function tierProblems({ clients, tiers }: Settings): Problem[] {
  const names = Object.keys({ ...BUILT_IN_TIERS, ...tiers });
  return Object.entries(clients)
    .filter(([, { machine }]) => machine?.tier !== undefined && !names.includes(machine.tier))
    .map(([id]) => ({
      path: formatPath(["clients", id, "machine", "tier"]),
      message: `is no tier. Add it under "tiers", or use one of: ${names.join(", ")}.`,
    }));
}
