import { isObject, objectOf } from "../json.ts";
import { IDENTITY_FIELDS } from "./call_rules_schema.ts";
import { type Env, variable } from "./environment.ts";
import { formatPath, type Problem } from "./problems.ts";
import { parseTemplate, type Reference, referencesIn, ReferenceSyntaxError } from "./references.ts";

type Path = readonly (string | number)[];

function isBackendHeader(path: Path): boolean {
  return path.length === 4 && path[0] === "mcpServers" && path[2] === "headers";
}

function isProgramVariable(path: Path): boolean {
  return path.length === 4 && path[0] === "mcpServers" && path[2] === "env";
}

function isBackendKey(path: Path): boolean {
  return path[0] === "mcpServers" &&
    ["tls.key", "auth.privateKey"].includes(path.slice(2).join("."));
}

function isFixedArgument([section, , group, , setting]: Path): boolean {
  return setting === "fixed" &&
    (section === "mcpServers" ? group === "tools" : section === "endpoints");
}

/** Secrets stay templates, so that the configuration in memory can be shown without them. */
export function holdsSecret(path: Path): boolean {
  if (isFixedArgument(path)) return false;
  return isBackendHeader(path) || isBackendKey(path) || isProgramVariable(path) ||
    path.join(".") === "metrics.token" || path.at(-1) === "clientSecret" ||
    path.at(-1) === "secret";
}

/** The stores that a setting may name. Infisical's own credential cannot be kept in Infisical. */
function storesFor(path: Path): string[] {
  if (!holdsSecret(path)) return ["env"];
  return path[0] === "infisical" ? ["env", "kv"] : ["env", "kv", "infisical"];
}

/** A setting that may hold a secret, as it was written. */
export interface SecretSetting {
  readonly setting: string;
  readonly template: string;
  /** Its name, if it is one of a backend's headers or variables. */
  readonly header?: string;
}

/** Every secret setting of a loaded configuration. */
export function secretSettings(value: unknown, path: Path = []): SecretSetting[] {
  if (typeof value === "string" && holdsSecret(path)) {
    const header = isBackendHeader(path) || isProgramVariable(path)
      ? String(path.at(-1))
      : undefined;
    return [{ setting: formatPath(path), template: value, header }];
  }
  const members = Array.isArray(value) ? [...value.entries()] : Object.entries(objectOf(value));
  return members.flatMap(([key, member]) => secretSettings(member, [...path, key]));
}

/** Every reference in the secret settings of a loaded configuration, with the setting's path. */
export function secretReferences(config: unknown): (Reference & { readonly setting: string })[] {
  return secretSettings(config).flatMap(({ setting, template }) =>
    referencesIn(template).map((reference) => ({ ...reference, setting }))
  );
}

/** Replaces `${env:NAME}` in ordinary settings, and checks the references in secret ones. */
export function expandReferences(document: unknown, env: Env, problems: Problem[]): unknown {
  const hasInfisical = isObject(document) && document.infisical !== undefined;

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
    // A fixed argument is read as a template once more, at each call.
    const isFixed = isFixedArgument(path);
    const literal = (text: string): string =>
      isFixed ? text.replace(/\$\{[^}]*\}?/g, "$$$&") : text;
    try {
      const expanded = parseTemplate(template).map((part) => {
        if (typeof part === "string") return literal(part);
        if (isFixed && part.every(({ store }) => store === "user")) {
          if (!part.every(({ name }) => IDENTITY_FIELDS.includes(name))) {
            report(`names no field of the user. Use one of: ${IDENTITY_FIELDS.join(", ")}.`);
          }
          return `\${${part.map(({ name }) => `user:${name}`).join("|")}}`;
        }
        const problem = referenceProblem(part, env, storesFor(path));
        if (problem) report(problem);
        else if (!hasInfisical && part.some(({ store }) => store === "infisical")) {
          report('reads from Infisical, and there is no "infisical" section. Add one.');
        }
        const set = part.find(({ store, name }) => store === "env" && variable(env, name));
        const value = (set && variable(env, set.name)) ?? "";
        // Otherwise `fetch` would refuse it on each call, with an error that quotes the secret.
        if (isBackendHeader(path) && /[^\t\x20-\x7e]/.test(value)) {
          report(`needs ${set?.name} to be one line of ASCII text. Set it again.`);
        }
        return literal(value);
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

function referenceProblem(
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
