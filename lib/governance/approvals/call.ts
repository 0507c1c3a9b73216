import { sha256 } from "../../base/crypto/hash.ts";
import type { Principal } from "../../identity/principal.ts";
import type { Approval } from "./records.ts";

/** All that an approval is for: who calls, and everything that the page shows of the call. */
export interface CallToApprove
  extends Pick<Approval, "approver" | "backend" | "tool" | "risk" | "price" | "untrustedReads"> {
  readonly principal: Principal;
  /** Canonical JSON. */
  readonly arguments: string;
}

/**
 * Equal for two calls only if one approval may serve either. What the client has read is left out:
 * content that came after these arguments were written cannot have steered them.
 */
export function fingerprintOf(call: CallToApprove): string {
  const { principal: { id, client }, approver, backend, tool, risk, price } = call;
  return sha256(
    JSON.stringify([id, client, approver, backend, tool, risk, price]) + call.arguments,
  );
}
