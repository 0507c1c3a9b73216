import { proposeRisk } from "../../backends/catalog/risk_proposal.ts";
import type { ProbedBackend } from "./probe_draft.ts";

// The sample is the gateway's own public API, so it needs no download and no second process.

export const SAMPLE_FILE = "sample.openapi.json";

const OPERATIONS = [
  { path: "/health", name: "health", description: "Say whether the gateway is up." },
  {
    path: "/.well-known/oauth-authorization-server",
    name: "oauth_metadata",
    description: "Show the gateway's OAuth endpoints, grant types and scopes.",
  },
];

export const SAMPLE_BACKEND: ProbedBackend = {
  name: "sample",
  spec: SAMPLE_FILE,
  url: "${env:GATEWAY_URL}",
  headers: {},
  variables: [],
  notes: [`A sample that calls the gateway itself. Remove it and ${SAMPLE_FILE} when you like.`],
  proposals: OPERATIONS.map(({ name, description }) => ({
    ...proposeRisk({ name, description, annotations: { readOnlyHint: true } }),
    isConfirmed: true,
  })),
};

export function renderSample(): string {
  const responses = { 200: { description: "A JSON object" } };
  const paths = OPERATIONS.map(({ path, name, description }) => [
    path,
    { get: { operationId: name, summary: description, responses } },
  ]);
  const info = { title: "Sample", version: "1" };
  return JSON.stringify({ openapi: "3.1.0", info, paths: Object.fromEntries(paths) }, null, 2);
}
