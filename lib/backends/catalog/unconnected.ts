import type { Backend } from "../backend.ts";
import type { AccountNeededError } from "../credentials/personal_accounts.ts";
import type { CatalogEntry, Listing } from "./listing.ts";
import { CONNECT_TOOL } from "./names.ts";
import type { Section } from "./sections.ts";

/** A client learns capabilities once, so it is promised whatever a backend may turn out to have. */
export const POSSIBLE_CAPABILITIES = { tools: {}, prompts: {}, resources: {} };

function connectTool(backend: Backend): CatalogEntry {
  const offeredAs = backend.prefix + CONNECT_TOOL;
  const label = backend.accounts?.label ?? backend.name;
  const definition = {
    name: offeredAs,
    title: `Connect ${label}`,
    description: `Connects the user's own ${label} account. The tools of ${label} appear once ` +
      `it is connected, so call this when the user wants anything from ${label}. It gives a ` +
      "link for the user to open.",
    inputSchema: { type: "object", properties: {} },
    annotations: { readOnlyHint: true },
  };
  return {
    backend,
    kind: "tools",
    name: CONNECT_TOOL,
    offeredAs,
    isGatewaysOwn: true,
    rule: { risk: "READ_ONLY", cost: 0, localOnly: false },
    definition,
    sent: definition,
  };
}

/** The placeholder for a backend's catalog until the caller has connected an account there. */
export function unconnectedListing(
  backend: Backend,
  section: Section,
  { remedy }: AccountNeededError,
): Listing {
  const tools = remedy && section === "tools" ? [connectTool(backend)] : [];
  return {
    entries: new Map(tools.map((tool) => [tool.offeredAs, tool])),
    undeclared: [],
    dropped: new Set(),
    namedUris: new Set(),
    description: remedy && section === "description"
      ? { capabilities: POSSIBLE_CAPABILITIES }
      : undefined,
  };
}
