import { matchesGlob } from "../../base/glob.ts";
import type { ToolConfig } from "../../base/config/mod.ts";
import { sha256 } from "../../base/crypto/hash.ts";

/** The strictest rule among clients and model APIs is `[A-Za-z0-9_-]{1,64}`. */
const MAX_LENGTH = 64;
const HASH_LENGTH = 8;

/** After a backend's prefix, the name of the gateway's own tool that connects an account. */
export const CONNECT_TOOL = "connect";

function sanitized(name: string): string {
  return name.replace(/[^\w-]/gu, "_");
}

/** Cuts a name and ends it in a hash of the backend's own name. The prefix always survives. */
function hashed(prefix: string, name: string): string {
  const stem = (prefix + sanitized(name)).slice(0, MAX_LENGTH - HASH_LENGTH - 1);
  return `${stem}_${sha256(name).slice(0, HASH_LENGTH)}`;
}

/**
 * The names under which one backend's entries are offered, by their own names. It does not depend on
 * their order. Where several would get one name, a name that needed no change keeps it, and the
 * others get a hash. So does the name that is `reserved`.
 */
export function offeredNames(
  prefix: string,
  names: readonly string[],
  onCollision: (rivals: readonly string[]) => void,
  reserved?: string,
): Map<string, string> {
  const offered = new Map<string, string>();
  const displaced: string[] = [];
  const byPlainName = Map.groupBy(new Set(names), (name) => prefix + sanitized(name));
  for (const [plain, rivals] of byPlainName) {
    if (rivals.length > 1) onCollision(rivals);
    for (const name of rivals) {
      const keeps = plain.length <= MAX_LENGTH && (rivals.length === 1 || prefix + name === plain);
      if (keeps && name !== reserved) offered.set(name, plain);
      else displaced.push(name);
    }
  }
  const taken = new Set(offered.values());
  for (const name of displaced.sort()) {
    const candidate = hashed(prefix, name);
    if (taken.has(candidate)) onCollision([name, candidate]);
    else offered.set(name, candidate);
    taken.add(candidate);
  }
  return offered;
}

/** Whether a key of `tools` has the form `GET /pets/*`, which declares OpenAPI operations. */
function isRoutePattern(pattern: string): boolean {
  return /^(GET|HEAD|OPTIONS|POST|PUT|PATCH|DELETE|\*) [/*]/.test(pattern);
}

/**
 * Whether a key of `tools` matches a tool. `route` is an OpenAPI operation's method and path
 * template. A route pattern never matches its name, so no `operationId` can pass for a route.
 */
export function declares(pattern: string, name: string, route?: string): boolean {
  return matchesGlob(pattern, route !== undefined && isRoutePattern(pattern) ? route : name);
}

/** The operator's rule for a tool: its exact name wins, then its route, then the longest glob. */
export function ruleFor(
  rules: Readonly<Record<string, ToolConfig>>,
  name: string,
  route?: string,
): ToolConfig | undefined {
  for (const exact of route === undefined ? [name] : [name, route]) {
    if (Object.hasOwn(rules, exact) && declares(exact, name, route)) return rules[exact];
  }
  let best = "";
  for (const pattern of Object.keys(rules)) {
    if (pattern.length > best.length && declares(pattern, name, route)) best = pattern;
  }
  return best === "" ? undefined : rules[best];
}

/** Whether a tool's rule cannot be told from its name, because it may be declared by its route. */
export function needsRoute(rules: Readonly<Record<string, ToolConfig>>, name: string): boolean {
  return !Object.hasOwn(rules, name) && Object.keys(rules).some(isRoutePattern);
}

/** Whether any tool that the rules declare could be offered under `offered`, without asking for it. */
export function couldBeDeclared(
  offered: string,
  { prefix, rules }: { prefix: string; rules: Readonly<Record<string, ToolConfig>> },
): boolean {
  const rest = offered.slice(prefix.length);
  const stem = rest.at(-HASH_LENGTH - 1) === "_" ? rest.slice(0, -HASH_LENGTH - 1) : undefined;
  return Object.keys(rules).some((pattern) => {
    if (isRoutePattern(pattern)) return true;
    const parts = pattern.split("*").map(sanitized);
    if (matchesGlob(parts.join("*"), rest)) return true;
    return stem !== undefined && (parts[0].startsWith(stem) || stem.startsWith(parts[0]));
  });
}
