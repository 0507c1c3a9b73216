import { printable } from "../../base/printable.ts";
import type { ProbedBackend } from "./probe_draft.ts";
import type { Plan } from "./plan.ts";
import type { RemoteEntry } from "./remote_entry.ts";
import type { RiskProposal } from "../../backends/catalog/risk_proposal.ts";
import type { StdioEntry } from "./stdio_entry.ts";

export const CONFIG_FILE = "gateway.jsonc";
export const SCHEMA_FILE = "gateway.schema.json";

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
export function renderConfig(plan: Plan): string {
  const example = plan.backends[0]?.name ?? "example";
  const admins = `"admins": { "emails": [${literal(plan.email ?? "admin@example.com")}] },`;
  const body = [
    `"$schema": "./${SCHEMA_FILE}",`,
    "",
    "// How people sign in. Also: oidc, google, github and saml. With several, they pick.",
    ...block("login", loginLines(plan)),
    "",
    "// Who may run the gateway from /admin.",
    plan.email ? admins : `// ${admins}`,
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

function loginLines({ access, origin }: Plan): string[] {
  const cloudflare = block("access", [
    '"type": "cloudflare-access",',
    '"team": "${env:ACCESS_TEAM_DOMAIN}",',
    '"clientId": "${env:ACCESS_CLIENT_ID}",',
    '"clientSecret": "${env:ACCESS_CLIENT_SECRET}",',
  ]);
  const password = ['"password": { "type": "password" },'];
  return [
    `// Cloudflare Access: a SaaS application (OIDC) with the redirect URL ${origin}/callback`,
    ...access ? cloudflare : commentedOut(cloudflare),
    '// The gateway\'s own accounts, for those whom you invite with "users invite".',
    ...access ? commentedOut(password) : password,
  ];
}

function backendLines(backend: ProbedBackend): string[] {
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
