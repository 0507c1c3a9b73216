import type { JsonObject } from "../../../lib/base/json.ts";
import type { Path } from "../../../lib/operations/revisions/changes.ts";
import { APPROVERS, RISK_OPTIONS } from "../../pages/tool_labels.ts";
import { objectAt } from "./form.ts";
import {
  choice,
  condition,
  flag,
  json,
  lines,
  number,
  type SettingField,
  text,
} from "./setting_fields.ts";

/** A secret that a form can set and never shows. */
export interface SecretField {
  readonly label: string;
  readonly path: readonly string[];
  /** The backend or hook, to whose addresses the secret is tied. */
  readonly owner: readonly string[];
  readonly header?: string;
}

/** A list or a map of the configuration, whose entries are edited one at a time. */
export interface Section {
  /** In the singular, after "Add the" or "Remove the". */
  readonly noun: string;
  readonly lead: string;
  path(query: URLSearchParams): Path;
  /** Absent for a list, whose entries have numbers. */
  readonly keyLabel?: string;
  /** Set if stored records refer to its entries. It is their word in `acceptChanges`. */
  readonly recordsUnder?: "backend" | "tier" | "tenant";
  fields(entry: JsonObject): readonly SettingField[];
  secrets?(entry: JsonObject): readonly SecretField[];
}

const PATTERNS = { hint: "One to a line, as backend.tool", placeholder: "wiki.*" };
const ONE_TO_A_LINE = { hint: "One to a line" };
const provider = text("provider", "Provider", { hint: "A login's name. Empty means any" });
const groups = lines("groups", "Groups", ONE_TO_A_LINE);

export const SECTIONS = {
  backend: {
    noun: "backend",
    lead: "A backend is an MCP server or a REST API. The file has more of its settings.",
    path: () => ["mcpServers"],
    recordsUnder: "backend",
    keyLabel: "Name",
    fields: (entry) => [
      ..."command" in entry ? [] : [text("url", "URL")],
      ..."spec" in entry ? [text("spec", "OpenAPI document")] : [],
      text("prefix", "Prefix of its tools", { hint: "Empty means its name and an underscore" }),
      choice("pin", "When a tool's definition changes", [
        ["", "Default (warn)"],
        ["warn", "Warn"],
        ["enforce", "Withhold it until it is approved"],
        ["off", "Do nothing"],
      ]),
    ],
    secrets(entry): SecretField[] {
      if ("command" in entry) return [];
      const headers = Object.keys(objectAt(entry, ["headers"]));
      if (headers.length === 0 && entry.auth === undefined) headers.push("Authorization");
      return headers.map((header) => (
        { label: `New secret for ${header}`, path: ["headers", header], owner: [], header }
      ));
    },
  },
  tool: {
    noun: "tool declaration",
    lead: "A tool is offered only if a declaration gives it a risk.",
    path: (query) => ["mcpServers", query.get("backend") ?? "", "tools"],
    keyLabel: "Tool name or pattern",
    fields: () => [
      choice("risk", "Risk", [["", "Choose…"], ...RISK_OPTIONS], { required: true }),
      number("cost", "Cost in credits", { placeholder: "0" }),
      choice("approval", "Approval", [["", "None"], ...Object.entries(APPROVERS)]),
      flag("untrusted", "Returns untrusted content"),
      number("maxResultBytes", "Cut results at (bytes)"),
      flag("localOnly", "Loopback listener only"),
      condition("Allowed only when", "In CEL, over args, user, client and tool"),
      json("fixed", "Fixed arguments", { placeholder: '{ "author": "${user:email}" }' }),
      json("arguments", "Prices and tiers by argument", {
        placeholder: '{ "quality": { "high": { "multiplier": 2, "tiers": ["pro"] } } }',
      }),
    ],
  },
  rule: {
    noun: "access rule",
    lead: "Once there is a rule, people may use only what a rule allows. A deny wins.",
    path: () => ["access"],
    fields: () => [
      groups,
      lines("emails", "Emails", { hint: "One to a line. * is everyone" }),
      lines("clients", "Machine clients", ONE_TO_A_LINE),
      provider,
      lines("allow", "Allow", PATTERNS),
      lines("deny", "Deny", { hint: PATTERNS.hint }),
      condition("Only when", "In CEL, over args, user, client and tool"),
    ],
  },
  guardrail: {
    noun: "guardrail",
    lead:
      "A guardrail looks at what goes to backends and what comes back, with detectors or a hook.",
    path: () => ["guardrails"],
    fields: () => [
      choice("action", "Action", [
        ["", "Choose…"],
        ["redact", "Redact"],
        ["block", "Block"],
        ["observe", "Observe"],
      ], { required: true }),
      {
        ...choice("on", "Looks at", [
          ["", "Arguments and results"],
          ["arguments", "Arguments"],
          ["results", "Results"],
        ]),
        show: (value) => Array.isArray(value) && value.length === 1 ? String(value[0]) : "",
        read: (typed) => [typed],
      },
      lines("tools", "Tools", { hint: `${PATTERNS.hint}. Empty means all` }),
      lines("detect", "Detectors", { hint: "One to a line: secrets, credit_card, iban, email" }),
      json("patterns", "Patterns by name", { placeholder: '{ "ticket": "SEC-[0-9]+" }' }),
      text("hook.url", "Hook URL"),
      number("hook.timeoutSeconds", "Hook timeout in seconds", { placeholder: "5" }),
      flag("hook.failOpen", "Allow calls if the hook fails"),
    ],
    secrets: () => [{ label: "New hook secret", path: ["hook", "secret"], owner: ["hook"] }],
  },
  endpoint: {
    noun: "endpoint",
    lead: "A named endpoint offers some of the tools. It grants nothing.",
    path: () => ["endpoints"],
    keyLabel: "Name",
    fields: () => [
      lines("tools", "Tools", { ...PATTERNS, hint: `${PATTERNS.hint}. Empty means all` }),
      flag("search", "Tool search in place of a list"),
      json("overrides", "Overrides", { placeholder: '{ "wiki.search": { "name": "find" } }' }),
    ],
  },
  tier: {
    noun: "tier",
    lead: "A tier sets a rate limit and a monthly balance.",
    path: () => ["tiers"],
    recordsUnder: "tier",
    keyLabel: "Name",
    fields: () => [
      number("requestsPerMinute", "Requests a minute"),
      number("creditsPerMonth", "Credits a month", { placeholder: "No limit" }),
      groups,
      provider,
    ],
  },
  tenant: {
    noun: "shared tenant",
    lead: "A shared tenant's members have one rate limit and one balance.",
    path: () => ["tenants"],
    recordsUnder: "tenant",
    keyLabel: "Name",
    fields: () => [groups, provider, text("tier", "Tier")],
  },
} as const satisfies Record<string, Section>;

export type SectionName = keyof typeof SECTIONS;

export const GENERAL_FIELDS: readonly SettingField[] = [
  choice("accessMode", "Access rules", [
    ["", "Default (enforce)"],
    ["enforce", "Enforce"],
    ["shadow", "Shadow: only record refusals"],
  ]),
  text("defaultTier", "Default tier", { placeholder: "pro" }),
  choice("afterUntrusted.action", "Writes after untrusted content", [
    ["", "Default (need approval)"],
    ["approve", "Need approval"],
    ["block", "Are blocked"],
    ["observe", "Are only recorded"],
  ]),
  number("afterUntrusted.seconds", "Seconds after untrusted content", { placeholder: "1800" }),
  lines("acceptChanges", "Accepted changes of names", {
    hint: "One to a line. Copy each from the message that refused the change",
  }),
];
