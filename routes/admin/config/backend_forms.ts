import { AdminError } from "../../../lib/base/admin_error.ts";
import { ConfigError, formatPath } from "../../../lib/base/config/problems.ts";
import type { JsonObject } from "../../../lib/base/json.ts";
import type { BackendInspector } from "../../../lib/operations/admin/backend_inspector.ts";
import type { ProbeServices } from "../../../lib/operations/doctor/probe_target.ts";
import { rewritten } from "../../../lib/operations/revisions/document_text.ts";
import {
  type CandidateProbe,
  probeCandidate,
} from "../../../lib/operations/doctor/probe_candidate.ts";
import type { Revisions } from "../../../lib/operations/revisions/revisions.ts";
import {
  type Draft,
  type Form,
  type FormField,
  type FormRequest,
  valueAt,
  withValue,
} from "./form.ts";
import { toolChoices } from "./tool_choices.ts";

const DEFAULT_HEADER = "Authorization";

function connectionFields(typed: (name: string) => string): FormField[] {
  const at = ["mcpServers", typed("name")];
  const isApi = typed("kind") === "openapi";
  const fields: FormField[] = [
    { name: "name", label: "Name", required: true, placeholder: "wiki", setting: at },
    {
      name: "kind",
      label: "Kind",
      options: [
        ["", "MCP server"],
        ["sse", "MCP server over SSE"],
        ["openapi", "REST API (OpenAPI)"],
      ],
    },
    {
      name: "url",
      label: "URL",
      hint: "Of the MCP server, or the API's base URL",
      placeholder: "https://wiki.example.com/mcp",
      setting: [...at, "url"],
    },
    {
      name: "spec",
      label: "OpenAPI document",
      hint: "Its URL, for a REST API",
      setting: isApi ? [...at, "spec"] : undefined,
    },
    {
      heading: "Credential",
      name: "auth",
      label: "Whose credential",
      options: [
        ["", "One for everyone, or none"],
        ["oauth", "Each person's, with OAuth"],
        ["userToken", "Each person's own token"],
      ],
      setting: [...at, "auth"],
    },
    { name: "header", label: "Header", placeholder: DEFAULT_HEADER },
    {
      name: "secret",
      label: "Secret",
      type: "password",
      hint: "It is stored encrypted, and never shown again",
      setting: [...at, "headers"],
    },
  ];
  return fields.map((field) =>
    field.type === "password" ? field : { ...field, value: typed(field.name) }
  );
}

async function entryOf(request: FormRequest, typed: (name: string) => string): Promise<JsonObject> {
  const [url, spec, auth] = ["url", "spec", "auth"].map(typed);
  const type = spec ? "openapi" : typed("kind");
  const entry = { ...type && { type }, ...spec && { spec }, ...url && { url } };
  const header = typed("header") || DEFAULT_HEADER;
  const secret = await request.secret("secret", entry, header);
  return {
    ...entry,
    ...auth && { auth: { type: auth } },
    ...secret && { headers: { [header]: secret } },
  };
}

/** First the connection. Once the backend has listed its tools: their risks, and who may use them. */
export function addBackendForm(revisions: Revisions, services: ProbeServices): Form {
  return async (request): Promise<Draft> => {
    const { viewer, current, query, typed } = request;
    const first = {
      title: "Add a backend",
      lead: "Nothing changes until you have seen its tools, reviewed the change and applied it.",
      fields: connectionFields(typed ?? (() => "")),
      button: "Find its tools",
      query: {},
    };
    if (!typed) return first;
    const backend = typed("name");
    const at = ["mcpServers", backend];
    const entry = await entryOf(request, typed);
    if (request.secretProblems.length > 0) return first;
    const refused = (path: string, message: string): Draft => (
      { ...first, problems: [{ path, message }] }
    );
    if (valueAt(current.document, at)) {
      return refused(formatPath(at), "exists already. Choose another name.");
    }

    const document = withValue(current.document, at, entry);
    let probe: CandidateProbe = { tools: [] };
    try {
      const author = { as: viewer.principal.identity };
      const candidate = await revisions.check(rewritten(current.text, document), author);
      if (!entry.auth) probe = await probeCandidate(backend, candidate, viewer.principal, services);
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      return { ...first, problems: error.problems };
    }
    if ("problem" in probe) return refused("", `Its tools could not be listed. ${probe.problem}`);

    const { tools } = probe;
    const chosen = toolChoices({ backend, tools, document }, typed, { isProposalChosen: true });
    // A risk counts as confirmed only once it has been shown.
    const isConfirmed = query.has("listed") &&
      chosen.fields.every(({ name, isRow }) => !isRow || typed(name));
    return {
      title: first.title,
      lead: entry.auth
        ? "Its tools can be listed, and declared, once you have connected your own account."
        : `It lists ${tools.length} ${tools.length === 1 ? "tool" : "tools"}. ` +
          "Hints are the backend's own claim, so check each risk.",
      fields: [
        ...chosen.fields,
        ...first.fields.with(0, { ...first.fields[0], heading: "Connection" }),
      ],
      query: { listed: "" },
      document: isConfirmed ? chosen.document : undefined,
      lists: entry.auth ? undefined : new Map([[backend, tools]]),
    };
  };
}

/** The tools that a configured backend lists and that have no risk yet. */
export function declareToolsForm(inspector: BackendInspector): Form {
  return async ({ viewer, current: { document }, query, typed }): Promise<Draft> => {
    const backend = query.get("backend") ?? "";
    const [report] = await inspector.inspect(viewer, backend);
    if (!report || !valueAt(document, ["mcpServers", backend])) {
      throw new AdminError("not_found", "This instance serves no such backend");
    }
    const title = `Declare tools of ${backend}`;
    const { check } = report;
    if (check.state !== "up") {
      const cause = check.state === "down"
        ? check.problem
        : check.state === "slow"
        ? "It has not answered yet"
        : "Connect your own account to it first";
      const message = `Its tools could not be listed. ${cause}.`;
      return { title, fields: [], button: "Try again", problems: [{ path: "", message }] };
    }
    const { undeclared, entries } = check.listing;
    const tools = undeclared.filter(({ name }) =>
      !valueAt(document, ["mcpServers", backend, "tools", String(name)])
    );
    const listed = [...undeclared, ...entries.values().map(({ sent }) => sent)];
    return {
      title,
      lead: tools.length === 0
        ? "Every tool that it lists is declared."
        : "These are not offered until they have a risk. Hints are the backend's own claim.",
      ...toolChoices({ backend, tools, document }, typed, { isProposalChosen: false }),
      lists: new Map([[backend, listed]]),
    };
  };
}
