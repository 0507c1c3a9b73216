import { matchesGlob } from "../glob.ts";
import { isObject, type JsonObject } from "../json.ts";
import { CALL_TOOL, type EndpointConfig, endpointSchema, SEARCH_TOOL } from "./endpoint_schema.ts";
import { formatPath, type Problem } from "./problems.ts";

type EndpointProblem = readonly [path: readonly (string | number)[], message: string];

/** Finds what is wrong with `endpoints` as a whole. A malformed entry is left to the schema. */
export function endpointProblems({ endpoints, mcpServers }: JsonObject): Problem[] {
  if (!isObject(endpoints) || !isObject(mcpServers)) return [];
  return Object.entries(endpoints).flatMap(([name, entry]) => {
    const endpoint = endpointSchema.safeParse(entry).data;
    if (endpoint === undefined) return [];
    return [
      ...unknownBackends(endpoint, Object.keys(mcpServers)),
      ...strayOverrides(endpoint, mcpServers),
      ...takenNames(endpoint, mcpServers),
    ].map(([path, message]) => ({ path: formatPath(["endpoints", name, ...path]), message }));
  });
}

function splitPattern(pattern: string): [backend: string, name: string] {
  const [backend, ...rest] = pattern.split(".");
  return [backend, rest.join(".") || "*"];
}

function unknownBackends(
  { tools }: EndpointConfig,
  backends: readonly string[],
): EndpointProblem[] {
  return tools.flatMap((pattern, index): EndpointProblem[] => {
    const [wanted] = splitPattern(pattern);
    if (wanted === "*" || backends.some((backend) => matchesGlob(wanted, backend))) return [];
    return [[["tools", index], `names no entry of "mcpServers": ${backends.join(", ")}.`]];
  });
}

function strayOverrides(
  { tools, overrides }: EndpointConfig,
  servers: JsonObject,
): EndpointProblem[] {
  return Object.keys(overrides).flatMap((tool): EndpointProblem[] => {
    const [backend, name] = splitPattern(tool);
    const isIncluded = Object.hasOwn(servers, backend) &&
      tools.map(splitPattern).some((half) =>
        matchesGlob(half[0], backend) && matchesGlob(half[1], name)
      );
    if (isIncluded) return [];
    const message = "is not among the endpoint's \"tools\". Use the backend's own name for it.";
    return [[["overrides", tool], message]];
  });
}

function takenNames({ search, overrides }: EndpointConfig, servers: JsonObject): EndpointProblem[] {
  const holders = new Map<string, string>();
  for (const name of search ? [SEARCH_TOOL, CALL_TOOL] : []) holders.set(name, '"search"');
  for (const [backend, server] of Object.entries(servers)) {
    if (!isObject(server) || !isObject(server.auth)) continue;
    if (server.auth.type !== "oauth" && server.auth.type !== "userToken") continue;
    holders.set(`${server.prefix ?? `${backend}_`}connect`, `the tool that connects "${backend}"`);
  }
  return Object.entries(overrides).flatMap(([tool, { name }]): EndpointProblem[] => {
    if (name === undefined) return [];
    const holder = holders.get(name);
    if (holder === undefined) holders.set(name, `"${tool}"`);
    return holder ? [[["overrides", tool, "name"], `is taken by ${holder}. Choose another.`]] : [];
  });
}
