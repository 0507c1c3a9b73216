import { isDeclarable, proposeRisk } from "../../../lib/backends/catalog/risk_proposal.ts";
import type { JsonObject } from "../../../lib/base/json.ts";
import { html } from "hono/html";
import { RISK_OPTIONS, riskTag, toolName } from "../../pages/tool_labels.ts";
import { untrustedSummary } from "../insights/format.ts";
import { type FormField, type FormRequest, listAt, objectAt, withValue } from "./form.ts";
import { linesIn } from "./setting_fields.ts";

/** So that the form stays within `limits.formBytes`. */
const MAX_TOOLS = 200;
const MAX_NAME_LENGTH = 128;
const MAX_DESCRIPTION_LENGTH = 160;

/** The fields that declare a backend's tools and give groups access, and the document with both. */
export function toolChoices(
  { backend, tools, document }: {
    backend: string;
    tools: readonly JsonObject[];
    document: JsonObject;
  },
  typed: FormRequest["typed"],
  { isProposalChosen }: { isProposalChosen: boolean },
): { fields: FormField[]; document: JsonObject } {
  const filter = typed?.("filter") ?? "";
  const matching = tools.map(proposeRisk).filter(({ tool }) =>
    isDeclarable(tool) && tool.isWellFormed() && tool.length <= MAX_NAME_LENGTH &&
    tool.toLowerCase().includes(filter.toLowerCase())
  );
  const declared: string[] = [];
  const rows = matching.slice(0, MAX_TOOLS).map(({ tool, risk, isAnnotated, description }) => {
    const name = `risk:${tool}`;
    const value = typed?.(name) || (isProposalChosen ? risk : "none");
    const setting = ["mcpServers", backend, "tools", tool];
    if (value !== "none") {
      document = withValue(document, setting, { risk: value });
      declared.push(tool);
    }
    const basis = isAnnotated ? "by the backend's own hints" : "as the backend gives no hints";
    const hint = html`
      ${untrustedSummary(description, MAX_DESCRIPTION_LENGTH)}
      <span class="proposal">Proposed: ${riskTag(risk)} ${basis}</span>
    `;
    const options = [...RISK_OPTIONS, ["none", "Do not offer"] as const];
    return { name, label: toolName(backend, tool), hint, options, value, setting, isRow: true };
  });
  const fields: FormField[] = rows;
  if (tools.length > MAX_TOOLS) {
    const hint = `${rows.length} of ${tools.length} are shown. The others can be declared later`;
    fields.unshift({ name: "filter", label: "Only tools whose name holds", hint, value: filter });
  }
  if (fields.length > 0) fields[0] = { ...fields[0], heading: "Tools and their risks" };

  const groups = typed?.("groups") ?? "";
  fields.push({
    heading: "Access",
    name: "groups",
    label: "Groups that may use them",
    type: "lines",
    hint: document.access === undefined
      ? "One to a line. There are no access rules yet, so empty means everyone"
      : "One to a line. Empty leaves it to the present access rules",
    value: groups,
    setting: ["access"],
  });
  const allow = isProposalChosen ? [`${backend}.*`] : declared.map((tool) => `${backend}.${tool}`);
  return { fields, document: withGrant(document, { groups: linesIn(groups), allow }) };
}

/** A first rule would take every other tool from everyone, so it comes with one that keeps them. */
function withGrant(
  document: JsonObject,
  rule: { groups: string[]; allow: string[] },
): JsonObject {
  if (rule.groups.length === 0 || rule.allow.length === 0) return document;
  const kept = Object.keys(objectAt(document, ["mcpServers"])).flatMap((backend) => {
    if (!rule.allow[0].startsWith(`${backend}.`)) return `${backend}.*`;
    return Object.keys(objectAt(document, ["mcpServers", backend, "tools"]))
      .map((tool) => `${backend}.${tool}`)
      .filter((one) => !rule.allow.includes(one) && !rule.allow.includes(`${backend}.*`));
  });
  const others = document.access === undefined && kept.length > 0
    ? [{ emails: ["*"], allow: kept }]
    : listAt(document, ["access"]);
  return { ...document, access: [...others, rule] };
}
