import { printable } from "../../base/printable.ts";
import { SCHEMA_FILE } from "./file_names.ts";
import type { ProbedBackend } from "./probe_draft.ts";
import { LOGINS } from "./logins.ts";
import { type GatewayAnswers, PLACEHOLDER_EMAIL, type Plan } from "./plan.ts";
import type { RemoteEntry } from "./remote_entry.ts";
import type { RiskProposal } from "../../backends/catalog/risk_proposal.ts";
import type { StdioEntry } from "./stdio_entry.ts";

/** Somebody else's text, on one line and of bounded length. */
export function excerpt(text: string, length: number): string {
  const line = text.slice(0, 4 * length).replace(/\s+/g, " ").trim();
  return printable(line.length > length ? `${line.slice(0, length - 1)}…` : line);
}

function comment(text: string): string {
  return `// ${excerpt(text, 400)}`;
}

function literal(text: string): string {
  return printable(JSON.stringify(text));
}

/** Every member ends in a comma, so that any line can be commented in or out by itself. */
function block(key: string, lines: readonly string[]): string[] {
  return [`${literal(key)}: {`, ...indented(lines), "},"];
}

function indented(lines: readonly string[]): string[] {
  return lines.map((line) => line && `  ${line}`);
}

function commentedOut(lines: readonly string[]): string[] {
  return lines.map((line) => `// ${line}`);
}

/** The text of `gateway.jsonc`. */
export function renderConfig(gateway: GatewayAnswers, plan: Plan): string {
  const example = plan.backends[0]?.name ?? "example";
  const { email = PLACEHOLDER_EMAIL, login } = gateway;
  // Naming the provider keeps one that is added later from making the placeholder email an admin.
  const provider = email === PLACEHOLDER_EMAIL ? `"provider": ${literal(login)}, ` : "";
  const roles = ["admins", "editors"]
    .map((role) => `"${role}": { ${provider}"emails": [${literal(email)}] },`);
  const body = [
    `"$schema": "./${SCHEMA_FILE}",`,
    "",
    "// How people sign in: password, oidc, google, github, saml or cloudflare-access.",
    ...block("login", block(login, loginLines(gateway))),
    "",
    "// Who may run the gateway from /admin, and who may change its backends and rules there.",
    ...gateway.email ? roles : commentedOut(roles),
    '// "editorNetworks": ["127.0.0.1", "::1"], // lets editors add backends on this machine',
    "",
    "// The backends. A tool is offered only once its risk is declared: READ_ONLY, LOCAL_MUTATION,",
    '// EXTERNAL_MUTATION or DESTRUCTIVE. Add "approval": "user" to have each call approved.',
    ...block("mcpServers", [
      ...plan.backends.length > 0 ? plan.backends.flatMap(backendLines) : commentedOut(EXAMPLE),
      ...plan.skipped.map(({ name, reason }) =>
        comment(`Skipped ${literal(excerpt(name, 60))}. ${reason}`)
      ),
    ]),
    "",
    "// Who may use what. With no rules, everyone who signs in with an email may use everything.",
    `// "access": [{ "emails": ["*@example.com"], "allow": ["${example}.*"] }],`,
  ];
  return [
    '// Secrets stay in .env, and are named here as ${env:NAME}. After a change, run "check".',
    "{",
    ...indented(body),
    "}",
    "",
  ].join("\n");
}

const EXAMPLE = block("example", [
  '"url": "https://tools.example.com/mcp",',
  '"headers": { "Authorization": "Bearer ${env:EXAMPLE_TOKEN}" },',
  '"tools": { "list_*": { "risk": "READ_ONLY" } },',
]);

function loginLines({ login, loginVariables, email }: GatewayAnswers): string[] {
  const { type, fields } = LOGINS[login];
  const settings = fields.map(({ key, variable, isList }) => {
    const reference = `"\${env:${variable}}"`;
    const line = `"${key}": ${isList ? `[${reference}]` : reference},`;
    return loginVariables.some(({ name }) => name === variable) ? line : `// ${line}`;
  });
  const admitsAdmin = email !== undefined && fields.some(({ admits }) => admits);
  return [
    `"type": "${type}",`,
    ...settings,
    ...admitsAdmin ? [`"emails": [${literal(email)}],`] : [],
  ];
}

export function backendLines(backend: ProbedBackend): string[] {
  if (backend.isLeftOut) return [];
  return block(backend.name, [
    ...backend.notes.map(comment),
    ..."command" in backend ? programLines(backend) : remoteLines(backend),
    ...block("tools", toolLines(backend.proposals)),
  ]);
}

/** Nothing, if there are no members. */
function textsBlock(key: string, texts: Readonly<Record<string, string>>): string[] {
  const lines = Object.entries(texts).map(([name, text]) => `${literal(name)}: ${literal(text)},`);
  return lines.length > 0 ? block(key, lines) : [];
}

function programLines({ command, args, env, cwd }: StdioEntry): string[] {
  return [
    `"command": ${literal(command)},`,
    ...args.length > 0 ? [`"args": [${args.map(literal).join(", ")}],`] : [],
    ...textsBlock("env", env),
    ...cwd ? [`"cwd": ${literal(cwd)},`] : [],
    '// "shared": true, // one process for everybody, in place of one for each',
  ];
}

function remoteLines(backend: ProbedBackend & RemoteEntry): string[] {
  return [
    ...backend.transport === "sse" ? ['"type": "sse",'] : [],
    ...backend.spec ? ['"type": "openapi",', `"spec": ${literal(backend.spec)},`] : [],
    `"url": ${literal(backend.url)},`,
    ...textsBlock("headers", backend.headers),
    ...backend.wantsOAuth ? ['"auth": { "type": "oauth" },'] : [],
    '// "identityHeaders": false, // keeps callers\' emails and groups from a third party',
  ];
}

function toolLines(proposals: readonly RiskProposal[] | undefined): string[] {
  if (proposals === undefined) {
    return [
      "// Name each tool, or use a pattern. This one would offer all, as the most dangerous kind:",
      '// "*": { "risk": "DESTRUCTIVE" },',
    ];
  }
  const lines = proposals.map(({ tool, risk, isConfirmed, isAnnotated, description }) => {
    const entry = `${isConfirmed ? "" : "// "}${literal(tool)}: { "risk": "${risk}" },`;
    const remark = `${isAnnotated ? "" : "(no hints) "}${excerpt(description, 60)}`.trim();
    return remark ? `${entry} // ${remark}` : entry;
  });
  if (proposals.every(({ isConfirmed }) => isConfirmed)) return lines;
  return [
    "// A risk behind // is only the backend's claim. Check it, then remove the //.",
    ...lines,
  ];
}
