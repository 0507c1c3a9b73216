/**
 * The audit log, usage figures and telemetry: the record of what happened.
 *
 * - This folder: audit events, their redaction, storage, search and CSV export, the audit webhook,
 *   OpenTelemetry spans and metrics, and Prometheus metrics.
 * - `usage/`: totals of calls, errors, credits and latency by minute, hour and day.
 *
 * @module
 */

export type { Audit } from "./audit.ts";
export type { AuditEvent, AuditFacts } from "./event.ts";
export type { Telemetry } from "./telemetry.ts";
export type { UsageTotals } from "./usage/totals.ts";
