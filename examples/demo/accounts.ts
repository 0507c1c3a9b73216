/** A person at the stand-in provider. Every field becomes a claim of the ID token. */
export interface Account {
  email?: string;
  /** Cloudflare Access never sends this; set it to play another provider. */
  email_verified?: boolean;
  name?: string;
  groups?: string[];
}

/** Accounts by subject. The stand-in reads the map on every sign-in and refresh. */
export type Accounts = Map<string, Account>;

/** A fresh copy of the demo's accounts. */
export function demoAccounts(): Accounts {
  return new Map([["analyst", {
    email: "analyst@example.com",
    name: "Analyst",
    groups: ["finance-analyst"],
  }], ["ops", { email: "ops@example.com", name: "Operator", groups: ["platform"] }]]);
}

/** The subject of the account that has `login` as its subject or its email address. */
export function findSubject(accounts: Accounts, login: string): string | undefined {
  if (accounts.has(login)) return login;
  return [...accounts].find(([, account]) => account.email === login)?.[0];
}
