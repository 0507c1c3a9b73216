import type { Logins } from "./issuer_logins.ts";
import { formatPath, type Problem } from "./problems.ts";

/** Two GitHub servers number their accounts alike, and each may have an "acme". */
export function namespaceProblems(logins: Logins): Problem[] {
  const origins = new Map<string, string>();
  return Object.entries(logins).flatMap(([name, login]) => {
    if (login.type !== "github") return [];
    const { origin } = new URL(login.url);
    if (!origins.has(login.namespace)) origins.set(login.namespace, origin);
    if (origins.get(login.namespace) === origin) return [];
    const message = 'is that of another GitHub server. Give it its own, such as "github-corp".';
    return [{ path: formatPath(["login", name, "namespace"]), message }];
  });
}
