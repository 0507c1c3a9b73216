import { html } from "hono/html";
import type { AccessRule, Config } from "../../lib/base/config/mod.ts";
import { allowMatches, denyMatches, parsePattern } from "../../lib/governance/policy/patterns.ts";
import type { Policy } from "../../lib/governance/policy/policy.ts";
import type { People, Person } from "../../lib/identity/people/people.ts";
import { SCOPES } from "../../lib/identity/scopes.ts";
import { badge, type Content, count, emptyState, table } from "../pages/components.ts";
import { section } from "../pages/frame.ts";
import { type Html, notice } from "../pages/layout.ts";
import type { ShownTool } from "../tools/sections.ts";
import { pathWith, untrustedLines, untrustedText } from "./insights/format.ts";
import { personPath } from "./parts.ts";

const MAX_JUDGED = 1000;
const MAX_NAMED = 20;

export interface CallerServices {
  readonly config: Pick<Config, "access" | "accessMode">;
  readonly policy: Policy;
  readonly people: People;
}

/** The access rules that name a tool, and the known people whom the policy lets use it. */
export async function callersSection(tool: ShownTool, services: CallerServices): Promise<Html> {
  const title = "Who may call it";
  if (!tool.rule) return section(title, html`<p>Nobody, until its risk is declared.</p>`);
  if (tool.rule.localOnly) {
    return section(title, html`<p>Only callers at the loopback listener.</p>`);
  }
  const { access, accessMode } = services.config;
  const explain = pathWith("/admin/explain", { backend: tool.backend.name, tool: tool.name });
  return section(
    title,
    html`
      ${access
        ? ruleTable(access, tool)
        : html`<p>There are no access rules, so everybody with a verified email may.</p>`}
      ${access && accessMode !== "enforce" &&
        notice("warn", "The rules are in shadow mode, and refuse nobody.")}
      ${tool.rule.when && html`<h3>The tool's own condition</h3>${condition(tool.rule.when)}`}
      ${await knownCallers(tool, services)}
      <p class="buttons"><a class="button" href="${explain}">Explain one person's access</a></p>
    `,
  );
}

function ruleTable(rules: readonly AccessRule[], { backend, name }: ShownTool): Html {
  const rows = rules.flatMap((rule, index) => {
    const deny = rule.deny.find((text) => denyMatches(parsePattern(text), backend.name, name));
    const pattern = deny ??
      rule.allow.find((text) => allowMatches(parsePattern(text), backend.name, name));
    return pattern === undefined ? [] : [{ rule, index, pattern, denies: deny !== undefined }];
  });
  return table(rows, {
    caption: "Access rules",
    empty: emptyState("No access rule names this tool"),
    columns: [
      { heading: "Rule", kind: "tight", cell: ({ index }) => html`<code>access[${index}]</code>` },
      {
        heading: "Effect",
        kind: "tight",
        cell: ({ denies }) => denies ? badge("Denies", "bad") : badge("Allows", "good"),
      },
      {
        heading: "Pattern",
        cell: ({ pattern, rule }) => html`<code>${pattern}</code>${condition(rule.when)}`,
      },
      { heading: "Who", cell: ({ rule }) => whoIn(rule) },
    ],
  });
}

function condition(when: string | undefined): Content {
  return when && html`<small>When <code>${untrustedLines(when, 500)}</code></small>`;
}

function whoIn({ groups, emails, clients, provider }: AccessRule): Content {
  return Object.entries({
    Groups: groups,
    Emails: emails,
    Machines: clients,
    Provider: provider ? [provider] : [],
  })
    .filter(([, names]) => names.length > 0)
    .map(([kind, names]) => html`<div>${kind}: ${untrustedText(names.join(", "), 300)}</div>`);
}

async function knownCallers(
  { backend, name, rule }: ShownTool,
  { people, policy }: CallerServices,
): Promise<Html> {
  const allowed = new Map<string, Person>();
  let judged = 0;
  for await (const person of people.list()) {
    const { id, identity, suspended } = person;
    const principal = { id, identity, client: "", scopes: SCOPES };
    const may = !suspended && !policy.refuseUnverified(principal) &&
      policy.mayList(principal, { backend, kind: "tools", name, rule });
    if (may) allowed.set(identity.email ?? id, person);
    if (++judged === MAX_JUDGED) break;
  }
  const links = [...allowed].slice(0, MAX_NAMED).map(([email, { id }], at) =>
    html`${at > 0 && ", "}<a href="${personPath(id)}">${untrustedText(email)}</a>`
  );
  const more = allowed.size > MAX_NAMED && ` and ${count(allowed.size - MAX_NAMED)} more`;
  const among = judged === MAX_JUDGED
    ? `the first ${count(MAX_JUDGED)} people`
    : "people who have signed in";
  return html`
    <h3>Who has it, among ${among}</h3>
    <p>${allowed.size === 0 ? "Nobody" : links}${more}</p>
  `;
}
