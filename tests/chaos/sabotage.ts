/** A way for the surroundings to cheat, which the checker must notice. */
export interface Sabotage {
  /** The invariant that has to fail. Others may fail with it. */
  breaks: string;
  /** Commits that write to this table go unchecked. */
  unchecked?: string;
  /** Half of the writes to tables with this prefix are acknowledged and dropped. */
  dropped?: string;
}

export const SABOTAGES: Record<string, Sabotage> = {
  code: { breaks: "a code is spent once", unchecked: "code" },
  assertion: { breaks: "a client assertion is spent once", dropped: "assertion" },
  id_jag: { breaks: "an ID-JAG is spent once", dropped: "id_jag" },
  approval: { breaks: "an approval is spent once", unchecked: "approval" },
  rotation: { breaks: "a refresh token has one successor", unchecked: "grant" },
  rate: { breaks: "no rate limit is passed", dropped: "rate" },
  balance: { breaks: "no balance is passed", unchecked: "credits" },
  audit: { breaks: "a mutating call has an audit record", dropped: "audit" },
  registration: { breaks: "no registration is lost", dropped: "client" },
  grant: { breaks: "no grant is lost", dropped: "refresh_token" },
  // KV acknowledges deletions, and keeps the records.
  revocation: { breaks: "no revocation is lost" },
  // KV says "absent" where a read fails.
  absent: { breaks: "no outage signs anybody out" },
  // The network delivers some calls twice.
  resend: { breaks: "no mutating call runs twice" },
  // A backend gives some callers the answer before theirs.
  crossed: { breaks: "nobody gets another's data" },
  // One instance never gets its database back.
  stuck: { breaks: "service comes back by itself" },
};
