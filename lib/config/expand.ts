import { isObject } from "../base/json.ts";
import { type Env, variable } from "./environment.ts";
import { formatPath, type Problem } from "./problems.ts";
import { parseTemplate, type Reference, ReferenceSyntaxError } from "./references.ts";

const SECRET_STORES = ["env"];

type Path = readonly (string | number)[];

function isBackendHeader(path: Path): boolean {
  return path.length === 4 && path[0] === "mcpServers" && path[2] === "headers";
}

/** Secrets stay templates, so that the configuration in memory can be shown without them. */
function holdsSecret(path: Path): boolean {
  return isBackendHeader(path) || path.at(-1) === "clientSecret" || path.at(-1) === "secret";
}

/** Replaces `${env:NAME}` in ordinary settings, and checks the references in secret ones. */
export function expandReferences(document: unknown, env: Env, problems: Problem[]): unknown {
  function expand(value: unknown, path: Path): unknown {
    if (Array.isArray(value)) return value.map((item, index) => expand(item, [...path, index]));
    if (isObject(value)) {
      return Object.fromEntries(
        Object.entries(value).map(([key, member]) => [key, expand(member, [...path, key])]),
      );
    }
    return typeof value === "string" ? expandText(value, path) : value;
  }

  function expandText(template: string, path: Path): string {
    const report = (message: string): number => problems.push({ path: formatPath(path), message });
    try {
      const expanded = parseTemplate(template).map((part) => {
        if (typeof part === "string") return part;
        const fault = faultOf(part, env, holdsSecret(path) ? SECRET_STORES : ["env"]);
        if (fault) report(fault);
        const value = part.map(({ name }) => variable(env, name)).find(Boolean) ?? "";
        // Otherwise `fetch` would refuse it on each call, with an error that quotes the secret.
        if (isBackendHeader(path) && /[^\t\x20-\x7e]/.test(value)) {
          report(`needs ${part[0].name} to be one line of ASCII text. Set it again.`);
        }
        return value;
      });
      return holdsSecret(path) ? template : expanded.join("");
    } catch (error) {
      if (!(error instanceof ReferenceSyntaxError)) throw error;
      report(`${error.message}. Write \${env:NAME}, or $\${ for a literal \${.`);
      return template;
    }
  }

  return expand(document, []);
}

function faultOf(
  choices: readonly Reference[],
  env: Env,
  stores: readonly string[],
): string | undefined {
  const foreign = choices.find(({ store }) => !stores.includes(store));
  if (foreign) {
    const forms = stores.map((store) => `\${${store}:NAME}`).join(" or ");
    return `cannot read from "${foreign.store}". Write ${forms}.`;
  }
  if (choices.every(({ store, name }) => store === "env" && !variable(env, name))) {
    return `needs the environment variable ${choices[0].name}, which is not set. Set it.`;
  }
  return undefined;
}
