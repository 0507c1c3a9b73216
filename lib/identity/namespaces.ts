import type { Identity } from "./identity.ts";

// Anybody can make an account or a group at a public provider. Its subjects and groups carry a
// prefix, so that none can pass for a company's: `github:583231`, `github:acme/platform`.

const PREFIX = /^(google|github(-[a-z\d]+)?):/;

/** The identity with its subject and its lower-cased groups prefixed by `namespace`. */
export function inNamespace(namespace: string, identity: Identity): Identity {
  return {
    ...identity,
    subject: `${namespace}:${identity.subject}`,
    groups: [...new Set(identity.groups.map((group) => `${namespace}:${group.toLowerCase()}`))],
  };
}

/** The prefix, with its colon, of someone from a public provider. */
export function prefixOf({ subject }: Identity): string | undefined {
  return PREFIX.exec(subject)?.[0];
}
