/**
 * Governance decides whether a caller may make a call.
 *
 * - `policy/`: access rules (RBAC), scopes, conditions, disabled tools, fixed and priced
 *   arguments, and endpoints' subsets.
 * - `metering/`: tenants, their tiers, and their monthly credits.
 * - `approvals/`: calls that wait for a person's decision (human-in-the-loop).
 * - `pins/`: approved and pending definitions of tools, skills and pages, against tool poisoning.
 * - `guardrails/`: detectors and hooks that redact or block arguments and results.
 * - `untrusted/`: which clients have lately read untrusted content, against prompt injection.
 *
 * @module
 */

export type { Approvals } from "./approvals/approvals.ts";
export type { Credits } from "./metering/credits.ts";
export type { Tenant, Tenants } from "./metering/tenants.ts";
export type { DefinitionVersion } from "./pins/definitions.ts";
export type { Decision, Policy } from "./policy/policy.ts";
