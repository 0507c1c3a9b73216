import type { Risk } from "../../base/config/mod.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import type { Blob, Table } from "../../base/store/mod.ts";
import type { UntrustedRead } from "../untrusted/untrusted_reads.ts";

/** Who made a call. */
export interface Requester {
  /** The principal's id. */
  readonly id: string;
  readonly email?: string;
  /** As the audit log names them. */
  readonly name: string;
  readonly client: string;
  /** Whether this very principal can sign in to the gateway's pages. */
  readonly signsIn: boolean;
}

/** One call that needs, or needed, a person's approval. */
export interface Approval {
  readonly id: string;
  readonly requester: Requester;
  readonly approver: "user" | "admin";
  readonly backend: string;
  /** The backend's own name for it. */
  readonly tool: string;
  readonly risk: Risk;
  /** In credits. */
  readonly price: number;
  /** Canonical JSON. */
  readonly arguments: Blob;
  /** What the client had lately read from untrusted tools when it made the call. */
  readonly untrustedReads?: readonly UntrustedRead[];
  readonly requestedAt: number;
  readonly expiresAt: number;
  readonly state: "pending" | "approved" | "denied" | "used";
  /** As the audit log names them. */
  readonly decidedBy?: string;
  /** Their id, which release 0.1.0 did not store. */
  readonly decidedById?: string;
  /** Unused, but release 0.1.0 needs it to change a request in a shared database. */
  readonly changes: readonly string[];
}

/** Leads from a call to its request. */
export interface ApprovalIndexEntry {
  readonly fingerprint: string;
  readonly id: string;
  readonly expiresAt: number;
}

export const APPROVALS: Table<Approval> = { name: "approval", version: 1 };
/** One record holds all of a principal's entries, so one check-and-set dedupes and limits them. */
export const APPROVAL_INDEX: Table<readonly ApprovalIndexEntry[]> = {
  name: "approval_slots",
  version: 1,
};

/** The first part of a key of {@link APPROVAL_INDEX}: what a signed-in person finds their requests by. */
export function indexPrefixOf({ id, email, signsIn }: Omit<Requester, "name" | "client">): string {
  return signsIn || email === undefined ? id : sha256(email);
}
