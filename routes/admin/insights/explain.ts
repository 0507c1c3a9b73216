import { html } from "hono/html";
import { explain, type Explanation } from "../../../lib/operations/admin/explain.ts";
import {
  type ExplainSubject,
  hypotheticalSubject,
  knownSubjects,
} from "../../../lib/operations/admin/explain_subjects.ts";
import { AdminError } from "../../../lib/base/admin_error.ts";
import { isObject, type JsonObject, parseJson } from "../../../lib/base/json.ts";
import type { Config } from "../../../lib/base/config/mod.ts";
import { knownScopes } from "../../../lib/identity/scopes.ts";
import {
  badge,
  type Content,
  facts,
  type Field,
  filterForm,
  table,
} from "../../pages/components.ts";
import { type Html, notice } from "../../pages/layout.ts";
import type { SignedInPerson } from "../../pages/signed_in.ts";
import { adminPage } from "../frame.ts";
import { groupsIn } from "../parts.ts";
import { untrustedLines, untrustedText } from "./format.ts";
import type { InsightServices } from "./services.ts";
import { INSIGHTS_SHEET } from "./style.ts";

const MAX_LENGTH = 4000;
const MAX_DEPTH = 32;
const BADGES = {
  passes: ["Passes", "good"],
  refuses: ["Refuses", "bad"],
  depends: ["Depends", "warn"],
} as const;

export async function explainPage(
  viewer: SignedInPerson,
  services: InsightServices,
): Promise<Response> {
  const { url } = viewer;
  let answers: Content;
  let status = 200;
  try {
    answers = await answer(url.searchParams, services);
  } catch (error) {
    if (!(error instanceof AdminError)) throw error;
    [answers, status] = [notice("bad", untrustedText(`${error.message}.`)), 400];
  }
  const form = filterForm(url, fieldsFor(services.settings.config), "Explain");
  return adminPage(viewer, {
    path: "/admin/explain",
    title: "Explain access",
    lead: "Why may this person call this tool, or not? Nothing is called, and nothing is stored.",
    sheet: INSIGHTS_SHEET,
    status,
    body: html`<section class="filters">${form}</section>${answers}`,
  });
}

function fieldsFor({ login, mcpServers }: Config): Field[] {
  const examples = Object.keys(login).map((name) => [name, `Example person from ${name}`] as const);
  return [
    { name: "person", label: "Email or id", required: true, placeholder: "analyst@example.com" },
    { name: "login", label: "Kind of person", options: [["", "Has signed in"], ...examples] },
    { name: "groups", label: "Example person's groups", placeholder: "staff, finance" },
    {
      name: "scope",
      label: "Client's access",
      options: [["mcp:write", "Read and write"], ["mcp:read", "Read only"]],
    },
    { name: "backend", label: "Backend", options: Object.keys(mcpServers) },
    { name: "tool", label: "Tool, without prefix", required: true, placeholder: "search" },
    { name: "arguments", label: "Arguments, as JSON", placeholder: "Unknown" },
    { name: "client", label: "Client id, for conditions" },
  ];
}

async function answer(query: URLSearchParams, services: InsightServices): Promise<Content> {
  function text(name: string): string {
    const value = query.get(name) ?? "";
    if (value.length <= MAX_LENGTH) return value;
    throw new AdminError("invalid", `"${name}" is longer than ${MAX_LENGTH} characters`);
  }
  const [person, provider, tool] = [text("person").trim(), text("login"), text("tool")];
  if (!person || !tool) return undefined;
  const groups = groupsIn(text("groups"));
  if (!provider && groups.length > 0) {
    throw new AdminError(
      "invalid",
      "A known person has their own groups. Choose an example person",
    );
  }
  const call = { backend: text("backend"), tool, given: argumentsIn(text("arguments")) };
  const scopes = knownScopes([text("scope") || "mcp:write"]);
  const subjects = provider
    ? [hypotheticalSubject(services.settings.config.login, { provider, email: person, groups })]
    : await knownSubjects(services.people, person);
  return await Promise.all(subjects.map(async (subject) => {
    const principal = {
      id: subject.id,
      identity: subject.identity,
      client: text("client").trim(),
      scopes,
    };
    const explainQuery = { ...call, principal, isSuspended: subject.suspended };
    return verdict(subject, await explain(explainQuery, services));
  }));
}

function argumentsIn(json: string): JsonObject | undefined {
  if (json.trim() === "") return undefined;
  try {
    const value = parseJson(json, MAX_DEPTH);
    if (isObject(value)) return value;
  } catch {
    // Reported below.
  }
  throw new AdminError("invalid", 'The arguments must be a JSON object, such as {"size": "large"}');
}

function verdict({ id, identity }: ExplainSubject, { checks, tenant }: Explanation): Html {
  const refusal = checks.find(({ result }) => result === "refuses");
  const conditions = checks.filter(({ result }) => result === "depends")
    .map(({ name }) => name.toLowerCase()).join(", ");
  const headline = refusal
    ? notice("bad", untrustedLines(`Refused. ${refusal.why}`))
    : conditions
    ? notice("warn", `Allowed, subject to: ${conditions}.`)
    : notice("good", "Allowed.");
  const { name: tier, requestsPerMinute } = tenant.tier;
  const about = facts({
    "Provider": untrustedText(identity.provider),
    "Groups": untrustedText(
      identity.groups.join(", ") || (identity.groupsDoubt ? "Unknown" : "None"),
      MAX_LENGTH,
    ),
    "Tenant": tenant.id === id ? "Their own" : tenant.id,
    "Tier": `${tier}, with ${requestsPerMinute} requests a minute`,
  });
  const list = table(checks, {
    caption: "Checks",
    empty: html``,
    columns: [
      { heading: "Check", kind: "tight", cell: ({ name }) => name },
      {
        heading: "Result",
        kind: "tight",
        cell: ({ result }) => badge(BADGES[result][0], BADGES[result][1]),
      },
      { heading: "Why", kind: "prose", cell: ({ why }) => untrustedLines(why) },
    ],
  });
  return html`
    <section class="verdict">
      <h2>${untrustedText(identity.email ?? id)}</h2>
      ${headline}${about}${list}
      <small>This is for a call at /mcp. The backend was not asked whether it has the tool. ${identity
            .provider === "api.key" && "Another key of theirs may have other groups."}</small>
    </section>
  `;
}
