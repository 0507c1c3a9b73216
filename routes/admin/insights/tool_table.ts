import { html } from "hono/html";
import type { CatalogEntry } from "../../../lib/backends/catalog/listing.ts";
import { basisOf, isDeclarable, proposeRisk } from "../../../lib/backends/catalog/risk_proposal.ts";
import type { BackendReport } from "../../../lib/operations/admin/backend_inspector.ts";
import { printable } from "../../../lib/base/printable.ts";
import { definitionOf } from "../../../lib/governance/pins/definitions.ts";
import type {
  ApprovedDigestCache,
  ApprovedDigests,
} from "../../../lib/governance/pins/approved_digests.ts";
import { badge, type Content, count, emptyState, table } from "../../pages/components.ts";
import type { DisabledTools } from "../../../lib/governance/policy/disabled_tools.ts";
import type { Html } from "../../pages/layout.ts";
import { APPROVERS, riskTag, toolLabel } from "../../pages/tool_labels.ts";
import { formPath } from "../config/form.ts";
import { disableLink } from "./disabled.ts";
import { pathWith, untrustedSummary } from "./format.ts";

const MAX_NAME = 200;
const MAX_DESCRIPTION = 160;

/** A tool. One that is undeclared has neither a rule nor an offered name. */
export type ToolRow = Pick<CatalogEntry, "backend" | "name" | "definition" | "rule"> & {
  readonly offeredAs?: string;
};

export function rowsOf({ backend, check }: BackendReport): ToolRow[] {
  if (check.state !== "up") return [];
  const { entries, undeclared } = check.listing;
  return [
    ...entries.values(),
    ...undeclared.map((definition) => ({ backend, name: definition.name as string, definition })),
  ];
}

export async function toolTable(
  rows: readonly ToolRow[],
  digestCache: ApprovedDigestCache,
  { disabledTools, isEditor }: { disabledTools: DisabledTools; isEditor: boolean },
): Promise<Html> {
  const backends = [...new Set(rows.map(({ backend }) => backend))];
  const pins = new Map(
    await Promise.all(
      backends.map(async (one) => [one, await digestCache.recent(one.name)] as const),
    ),
  );
  return table(rows, {
    caption: "Tools",
    empty: emptyState("No tool matches"),
    columns: [
      { heading: "Tool", cell: described },
      { heading: "Risk", kind: "tight", cell: riskOf },
      { heading: "Credits", kind: "number", cell: costOf },
      { heading: "Pin", kind: "tight", cell: (row) => pinOf(row, pins.get(row.backend)) },
      {
        heading: "Actions",
        kind: "action",
        cell: ({ backend, name, rule }) =>
          rule
            ? disableLink(
              `${backend.name}.${name}`,
              disabledTools.of({ backend, name, kind: "tools" }),
            )
            : isEditor && declareLink(backend.name),
      },
    ],
  });
}

function described(row: ToolRow): Html {
  const { backend, name, definition: { description }, rule } = row;
  const path = pathWith("/admin/catalog/tool", {
    backend: backend.name,
    name: name.slice(0, 1000),
  });
  const text = typeof description === "string" &&
    untrustedSummary(description, MAX_DESCRIPTION);
  return html`
    <a href="${path}">${toolLabel(backend.name, name)}</a>
    <small class="theirs">${text}</small>
    ${!rule && html`<small>${lineToAdd(row)}</small>`}
  `;
}

export function declareLink(backend: string): Html {
  return html`<a class="button" href="${formPath("declare", { backend })}">Declare…</a>`;
}

export function lineToAdd({ backend, name, definition }: ToolRow): Content {
  // Pasted into the configuration, such a name would declare other tools, or read a secret.
  if (!isDeclarable(name) || name.includes("${") || name.length > MAX_NAME) {
    return "Its name is not safe to paste into the configuration.";
  }
  const proposal = proposeRisk(definition);
  const line = `${printable(JSON.stringify(name))}: { "risk": "${proposal.risk}" },`;
  return html`To offer it, add this to <code>mcpServers.${backend.name}.tools</code>. ${
    basisOf(proposal)
  }
    <code class="line copy">${line}</code>`;
}

function riskOf({ rule }: ToolRow): Content {
  if (rule === undefined) return badge("Undeclared", "bad");
  return [
    riskTag(rule.risk),
    rule.approval && html`<small>Approval ${APPROVERS[rule.approval].toLowerCase()}</small>`,
    rule.localOnly && html`<small>Loopback only</small>`,
  ];
}

function costOf({ rule }: ToolRow): Content {
  if (rule === undefined) return undefined;
  if (rule.cost === 0) return "Free";
  return [count(rule.cost), rule.arguments && html`<small>Varies by argument</small>`];
}

function pinOf(
  { backend, name, definition }: ToolRow,
  digests: ApprovedDigests | undefined,
): Content {
  const { pin } = backend.config;
  if (pin === "off") return "Off";
  if (digests === undefined) return "Not yet pinned";
  if (digests.approved.has(definitionOf({ kind: "tool", name }, definition).fingerprint)) {
    return "Approved";
  }
  return pin === "enforce" ? badge("Withheld", "bad") : badge("Not approved", "warn");
}
