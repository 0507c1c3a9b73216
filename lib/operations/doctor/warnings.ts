import { approvalWarnings } from "../../governance/approvals/warnings.ts";
import { isOpaque, isSensitiveName } from "../../audit/sensitive_names.ts";
import { isSecureUrl } from "../../base/loopback.ts";
import type { Environment } from "../../base/config/environment.ts";
import { type Config, secretSettings } from "../../base/config/mod.ts";
import { isLiteral } from "../../base/config/references.ts";
import { ruleWarnings } from "../../governance/policy/rule_warnings.ts";

/** A setting that is allowed, and seldom meant. */
export interface Warning {
  readonly path: string;
  readonly message: string;
  readonly fix: string;
}

export function warningLine({ path, message, fix }: Warning): string {
  return `warning  ${path}: ${message}. ${fix}`;
}

/** Needs neither the network nor the database. */
export function settingWarnings(config: Config, environment: Environment): Warning[] {
  return [
    ...portWarnings(environment),
    ...environment.tracesRequests ? tracedUrlWarnings(config) : [],
    ...backendWarnings(config),
    ...literalSecretWarnings(config),
    ...openAccessWarnings(config),
    ...ruleWarnings(config).map((line) => fromLogLine(line, "Correct it, or remove it.")),
    ...approvalWarnings(config).map((line) => fromLogLine(line, 'Name somebody in "admins".')),
  ];
}

/** The warnings that the gateway logs at start begin with the setting's path. */
function fromLogLine(line: string, fix: string): Warning {
  const [, path = "", message = line] = /^(\S+?):? (.*)$/s.exec(line) ?? [];
  return { path, message, fix };
}

function portWarnings({ origin, port }: Environment): Warning[] {
  const url = URL.parse(origin);
  if (url?.protocol !== "http:" || !port || Number(url.port || 80) === port) return [];
  return [{
    path: "PORT",
    message: `is ${port}, but GATEWAY_URL is ${origin}`,
    fix: "Make them agree, unless a proxy stands between.",
  }];
}

function backendWarnings({ mcpServers }: Config): Warning[] {
  const backends = Object.entries(mcpServers);
  if (backends.length === 0) {
    return [{
      path: "mcpServers",
      message: "is empty, so nothing is offered",
      fix: "Add a backend.",
    }];
  }
  return backends.flatMap(([name, { url, tools, headers, auth }]) => {
    const warnings: Warning[] = [];
    if (Object.keys(tools).length === 0) {
      warnings.push({
        path: `mcpServers.${name}.tools`,
        message: "declares no tool, so none is offered",
        fix: 'Give each tool a risk. "doctor" lists their names.',
      });
    }
    const hasCredential = auth || Object.keys(headers).some(isSensitiveName);
    if (url && !isSecureUrl(new URL(url)) && hasCredential) {
      warnings.push({
        path: `mcpServers.${name}.url`,
        message: "is http://, so its credential crosses the network in the clear",
        fix: "Use https://, unless the network is private.",
      });
    }
    return warnings;
  });
}

function tracedUrlWarnings({ mcpServers, audit, guardrails }: Config): Warning[] {
  const urls = Object.entries(mcpServers)
    .flatMap(([name, { url }]) => url ? [[`mcpServers.${name}.url`, url]] : []);
  if (audit.webhook) urls.push(["audit.webhook.url", audit.webhook.url]);
  guardrails.forEach(({ hook }, at) => hook && urls.push([`guardrails[${at}].hook.url`, hook.url]));
  return urls.filter(([, url]) => {
    const { pathname, searchParams } = new URL(url);
    return pathname.split("/").some(isOpaque) ||
      [...searchParams].some(([name, value]) => isSensitiveName(name) || isOpaque(value));
  }).map(([path]) => ({
    path,
    message: "seems to hold a secret, and Deno's own traces record whole URLs",
    fix: "Send the secret in a header if the service allows it, or limit who reads the traces.",
  }));
}

/** The paths of the settings in which a secret is written out. */
export function literalSecrets(config: unknown): string[] {
  return secretSettings(config)
    .filter(({ template, header }) => isLiteral(template) && (!header || isSensitiveName(header)))
    .map(({ setting }) => setting);
}

function literalSecretWarnings(config: Config): Warning[] {
  return literalSecrets(config).map((path) => ({
    path,
    message: "holds a secret in the configuration itself",
    fix: "Move it to a variable, and write ${env:NAME}.",
  }));
}

function openAccessWarnings({ login, access, accessMode }: Config): Warning[] {
  if (access !== undefined) {
    return accessMode === "enforce" ? [] : [{
      path: "accessMode",
      message: 'is "shadow", so the rules refuse nothing',
      fix: "Remove it once they are right.",
    }];
  }
  return Object.entries(login).filter(([, entry]) => "everyone" in entry && entry.everyone)
    .map(([name]) => ({
      path: `login.${name}.everyone`,
      message: "lets anybody with an account there use every tool",
      fix: 'Add "access" rules.',
    }));
}
