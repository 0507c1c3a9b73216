import type { LoginProvider, LoginProviders } from "../login/mod.ts";
import type { People } from "./people.ts";

/** The same providers, but what a recheck learns also reaches the person's record. */
export function notingRechecks(providers: LoginProviders, people: People): LoginProviders {
  return new Map([...providers].map(([name, provider]) => [name, noting(provider, people)]));
}

function noting(provider: LoginProvider, people: People): Required<LoginProvider> {
  return {
    name: provider.name,
    label: provider.label,
    begin: (attempt) => provider.begin(attempt),
    finish: (attempt, answer) => provider.finish(attempt, answer),
    admits: (identity) => provider.admits?.(identity) ?? true,
    async recheck(signIn, onRotated) {
      const identity = await provider.recheck?.(signIn, onRotated);
      if (identity) await people.seenAgain(identity);
      else await people.noteRefusal(signIn.identity);
      return identity;
    },
  };
}
